"""`where=` and compound tags. All data are made up."""

import pandas as pd
import pytest
from file_helpers import histories
from hypothesis import given
from hypothesis import strategies as st

import bayescr as cr

FRAME = pd.DataFrame(
    {
        "tag": ["007", "8", "007", "9", "8", "10", "9"],
        "date": pd.to_datetime(["2020-06-13"] * 2 + ["2020-06-14"] * 2 + ["2021-07-13"] * 2 + ["2021-07-15"]),
        "Species": ["X", "Y", "X", "X", "Y", "Z", "X"],
        "body mass": [9.5, 20, 9.5, 12, 20, 3, 12],
        "session": [1, 1, 2, 2, 3, 3, 4],
    }
)
RECORDS = {"id": "tag", "time": "date"}
CONDITIONS = {
    "species == 'x'": FRAME.Species == "X",
    "Species in ['X', 'Z'] and not `body mass` < 5": FRAME.Species == "X",
    "`body mass` >= 12 or session == 1": (FRAME["body mass"] >= 12) | (FRAME.session == 1),
    "date >= '2020-06-14' and date < '2021-07-14'": FRAME.session.isin([2, 3]),
    "year == 2021": FRAME.session > 2,
    "month == 6": FRAME.session <= 2,
    "tag != '007'": FRAME.tag != "007",
    "session != '2'": FRAME.session != 2,
}


@pytest.mark.parametrize("condition", CONDITIONS)
def test_where_equals_reading_only_those_rows(read, condition):
    text = FRAME.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y", index=False)
    data = read(text, **RECORDS, where=condition, covariates=["Species"])
    assert data == cr.read(FRAME[CONDITIONS[condition]], **RECORDS, covariates=["Species"])
    assert f"{CONDITIONS[condition].sum()} of 7 rows were kept" in repr(data)


@pytest.mark.parametrize(
    ("text", "name", "options", "n_animals"),
    [
        ("ch,freq,sex\n101,2,f\n011,3,m\n110,4,f\n", "a.csv", {"where": "sex == 'f'"}, 6),
        ("id,v1,v2\na,1,0\nb,0,1\nTotal,1,1\n", "a.csv", {"where": "id != 'Total'"}, 2),
        ("101 2 1 9.5;\n011 0 3 12;\n", "a.inp", {"groups": ["f", "m"], "where": "group == 'm' and x1 < 10"}, 1),
        ("H: H: S: COV:sex\n1 0 2 f\n0 1 3 m\n", "a.txt", {"where": "sex == 'm'"}, 3),
        ("site,kind,r1,r2\na,trout,9,4\na,eel,5,1\n", "a.csv", {"removals": True, "where": "kind == 'eel'"}, 6),
    ],
)
def test_where_works_in_every_layout(read, text, name, options, n_animals):
    assert read(text, name, **options).n_animals == n_animals


def test_where_works_on_several_files_and_on_the_package_s_own(tmp_path):
    (tmp_path / "2020.csv").write_text("id,ch,kind\na,10,X\nb,01,Y\n", encoding="utf-8")
    (tmp_path / "2021.csv").write_text("id,ch,kind\na,11,X\n", encoding="utf-8")
    both = cr.read(sorted(tmp_path.iterdir()))
    assert histories(cr.read(sorted(tmp_path.iterdir()), where="kind != 'Y'")) == ["1011"]
    both.write(tmp_path / "own.csv")
    assert cr.read(tmp_path / "own.csv", where="kind == 'X'") == both.select(both.covariates.kind == "X")


def test_rows_that_are_left_out_need_not_be_sound(read):
    assert read("tag,date,kind\na,1,X\n,soon,Y\n", **RECORDS, where="kind == 'X'").n_animals == 1


def test_an_empty_cell_in_the_condition_is_pointed_out(read):
    text = "tag,date,kind,mass\na,1,X,3\nb,1,,\nc,2,Y,9\n"
    with pytest.warns(cr.DataWarning, match="'kind' is empty in data.csv, line 3, of which where= kept 0"):
        assert read(text, **RECORDS, where="kind == 'X'").n_animals == 1
    assert read(text, **RECORDS, where="kind == 'X' or kind == ''").n_animals == 2
    assert read(text, **RECORDS, where="mass > 1 and mass != ''").n_animals == 2


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("specie == 'X'", "Did you mean 'Species'"),
        ("species == X", "if it is a value, put it in quotes"),
        ("species == 'Q'", "species is never 'Q'. Choose from: X, Y, Z"),
        ("species = 'X'", "Cannot read the expression"),
        ("(session == 1) & (species == 'X')", "Write 'and' and 'or'"),
        ("session > 9", "keeps none of the 7 rows"),
        ("session", "must compare something"),
        ("date > '14/06/2020'", "like '2021-06-30'"),
        ("open('ran', 'w')", "not allowed"),
        ("tag.__class__ == 1", "may hold only names"),
        (["X"], "takes a condition as text"),
    ],
)
def test_a_condition_that_cannot_be_used_says_why(condition, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(cr.DataError, match=message):
        cr.read(FRAME, **RECORDS, where=condition)
    assert not list(tmp_path.iterdir())


parts = st.sampled_from(["a", "b", "a/b", "b/a", "1"])


@given(st.lists(st.tuples(parts, parts, st.integers(1, 3)), min_size=1, max_size=12))
def test_a_compound_tag_tells_apart_just_what_its_columns_do(rows):
    frame = pd.DataFrame(rows, columns=["site", "tag", "date"])
    numbered = frame.assign(tag=frame.groupby(["site", "tag"]).ngroup())
    assert histories(cr.read(frame, id=["site", "tag"], time="date")) == histories(cr.read(numbered, **RECORDS))


def test_the_shared_part_of_a_tag_is_a_covariate_too(read):
    records = read("site,tag,date\nA,1,1\nB,1,1\nA,2,2\nA,3,2\nA,1,2\n", id=["site", "tag"], time="date")
    assert records.to_frame()[["id", "ch", "site"]].values.tolist()[:2] == [["A/1", "11", "A"], ["B/1", "10", "B"]]
    wide = read("site,tag,v1,v2\nA,1,1,0\nB,1,0,1\nA,2,1,1\n", id=["site", "tag"], groups="site")
    assert wide.to_frame()["id"].tolist() == ["A/1", "B/1", "A/2"]
    removals = read("river,reach,r1,r2\nExe,1,9,4\nTaw,1,5,1\n", id=["river", "reach"], removals=True)
    assert set(removals.covariates["site"]) == {"Exe/1", "Taw/1"}
    with pytest.raises(cr.DataError, match="line 3: the capture has no tag in one of site, tag"):
        read("site,tag,date\nA,1,1\n,1,2\n", id=["site", "tag"], time="date")


def test_a_trait_that_is_written_only_at_marking_holds_for_the_whole_animal(read):
    text = "tag,date,sex\na,1,F\nb,1,M\na,2,\nb,2,\nc,2,F\n"
    assert histories(read(text, **RECORDS, where="sex == 'F'")) == ["11", "01"]


def test_a_condition_that_cuts_histories_is_questioned(read):
    text = "tag,date,age\na,1,young\nb,1,old\na,2,old\nc,2,young\n"
    with pytest.warns(cr.DataWarning, match="For 1 of the tags, where= kept some rows.*count as misses"):
        read(text, **RECORDS, where="age == 'young'")
    whole = read(text, **RECORDS, changes="first")
    assert histories(whole.select(whole.covariates.age == "young")) == ["11", "01"]
