"""The first error names the cause, and doing just what it says gives the right data. All data are made up."""

import ast
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from file_helpers import histories

import bayescr as cr

ADVICE = re.compile(r"""\b([a-z_]+)=("[^"]*"|'[^']*'|\[[^\].]*\]|\{[^}]*\}|True|False|[0-9]+)""")
REUSED = (
    "tag,date,sex\n1,2020-06-01,M\n2,2020-06-01,F\n1,2020-06-02,M\n3,2020-06-02,F\n"
    "1,2021-06-01,F\n2,2021-06-01,M\n2,2021-06-02,M\n3,2021-06-02,F\n"
)
APART = "1100 1000 0100 0010 0011 0001"
RECORDS = {"id": "tag", "time": "date"}


def follow(read, text, options):
    """Add the options that the first sentence of advice in each message gives, until there is no message."""
    for n_steps in range(4):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                return read(text, **options), n_steps
        except (cr.DataError, cr.DataWarning) as problem:
            message = str(problem)
        sentence = next(part for part in message.split(". ") if ADVICE.search(part))
        options = options | {name: ast.literal_eval(value) for name, value in ADVICE.findall(sentence)[::-1]}
    pytest.fail(f"The advice leads nowhere: {message}")


@pytest.mark.parametrize(
    ("text", "options", "result"),
    [
        (
            "tag,sex,date,site\n1,M,2021-06-01,A\n2,F,2021-06-01,B\n3,,2021-06-02,A\n1,M,2021-06-02,A\n"
            "2,F,2021-06-03,B\n4,M,2021-06-03,B\n",
            {},
            "110 101 010 001",
        ),
        ("record_id,ring,visit,new,lame\n1,a,1,1,0\n2,b,1,1,1\n3,a,2,0,0\n", {}, "11 10"),
        ("tag,date,trap1,trap2\na,2021-06-01,1,0\nb,2021-06-01,0,1\na,2021-06-02,0,1\n", {}, "11 10"),
        ("tag,day,mass\na,1,\nb,1,3\na,2,\n", {"id": "tag"}, "11 10"),
        (REUSED, RECORDS | {"period": "year"}, APART),
        (REUSED, RECORDS, APART),
        (REUSED, RECORDS | {"changes": "first"}, APART),
        (
            "plot,tag,date,sex\nA,1,1,M\nB,1,1,F\nA,2,1,F\nB,2,2,M\nA,1,2,M\n",
            RECORDS,
            "11 10 10 01",
        ),
        ("tag,date,sex,species\nA,1,F,Crested\nA,2,F,Crested\nA,1,M,Smooth\nB,2,M,Crested\n", RECORDS, "11 10 01"),
        ("tag,date,site\n" + "".join(f"{n},1,A\n{n},1,B\n" for n in range(5)) + "0,2,A\n", RECORDS, "11" + " 10" * 9),
        ("tag,date,value\nA,1,1\nA,2,0\nB,1,0\nB,2,2\n", RECORDS, "10 01"),
        ("tag,date,caught\na,1,1\na,2,0\nb,1,1\nb,2,1\n", RECORDS, "10 11"),
        ("tag,date,pond\na,1,A\na,2,0\nb,1,B\nb,2,A\n", RECORDS | {"state": "pond"}, "A0 BA"),
        ("Alder,1,,1\nBirch,,1,\nCedar,1,1,1\n", {}, "101 010 111"),
        (",,2020,,2021,\nname,sex,5,6,5,6\nAsh,F,1,,,1\nElm,M,,1,1,\nFir,M,,1,1,1\n", {}, "1001 0110 0111"),
        ("id,release,r1,r2\na,1,0,0\nb,0,1,1\nc,1,0,1\n", {}, "100 011 101"),
        ("id,1,2,3,1,2\na,1,0,0,1,0\nb,0,1,1,0,1\n", {}, "10010 01101"),
        ("ch\n110\n11\n101\n", {}, "110 011 101"),
        ("1,2,3\n3,0,1\n0,2,0\n2,0,0\n", {}, "301 020 200"),
    ],
)
def test_one_piece_of_advice_ends_in_the_right_data(read, text, options, result):
    data, n_steps = follow(read, text, options)
    assert (histories(data), n_steps) == (result.split(), 1)


def test_reused_tags_leave_nothing_to_link_the_periods(read):
    data = read(REUSED, id=["year", "tag"], time="date", period="year")
    assert data.to_frame()["id"].tolist() == ["2020/1", "2020/2", "2020/3", "2021/1", "2021/2", "2021/3"]
    assert "say nothing of survival between them" in repr(data)


def test_a_few_slips_of_the_pen_are_not_taken_for_reused_tags():
    rng = np.random.default_rng(1)
    sexes = rng.choice(["f", "m"], 60)
    frame = pd.DataFrame({"tag": np.tile(range(60), 2), "date": np.repeat(["2020-06-01", "2021-06-01"], 60)})
    frame["sex"] = [*sexes, *np.where(sexes[:3] == "f", "m", "f"), *sexes[3:]]
    with pytest.raises(cr.DataError, match=r"changes in 3 animals.*choose changes=") as problem:
        cr.read(frame, **RECORDS, period="year")
    assert "reused" not in str(problem.value)


def test_columns_are_not_named_on_a_guess(read):
    with pytest.raises(
        cr.DataError, match="give id= and time=, its columns of tags and of times, from tag, born, date"
    ):
        read("tag,born,date\na,2019-05-01,2021-06-01\na,2019-05-01,2021-06-02\n")
