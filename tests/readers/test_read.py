"""Every layout, as people and their programs save it."""

import csv
import datetime
import io
import re
import unicodedata
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from file_helpers import SAMPLE_FOLDER, ods_of, text_of, xls_of
from hypothesis import given, settings
from hypothesis import strategies as st

import bayescr as cr
from bayescr import limits

RECORDS = [
    ["tag", "date", "pond", "sex", "weight"],
    ["007", "2021-04-05", "Écluse", "f", "12.5"],
    ["7b", "2021-04-05", "Mill", "m", "9.25"],
    ["007", "2021-04-19", "Mill", "f", "12.5"],
    ["A 12", "2021-04-12", "Mill", "f", ""],
    ["7b", "2022-04-04", "Écluse", "", "9.25"],
    ["A 12", "2022-04-18", "Mill", "f", "14"],
]
BY_CAPTURE = {"id": "tag", "time": "date", "state": "pond", "period": "year"}
HISTORIES = [
    ["id", "ch", "freq", "sex", "weight"],
    ["007", "0AB", "2", "é", "1.5"],
    ["8", "A0A", "-1", "m", "2.25"],
    ["9", "BB0", "3", "m", "3"],
]
WIDE = [
    ["tag", "y2019", "y2020", "y2021", "n", "sex"],
    ["007", "0", "A", "B", "2", "é"],
    ["8", "A", "0", "A", "1", "m"],
    ["9", "B", "B", "0", "3", "m"],
]
BARE = [["0", "1", "2"], ["1", "0", "1"], ["2", "2", "0"], ["1", "0", "0"]]
LAYOUTS = {"records": (RECORDS, BY_CAPTURE), "ch": (HISTORIES, {}), "wide": (WIDE, {}), "bare": (BARE, {})}


def cells(rows, change):
    return [[change(cell) for cell in row] for row in rows]


def dated(form):
    return lambda rows: text_of(
        cells(rows, lambda cell: form(datetime.date.fromisoformat(cell)) if re.fullmatch(r"\d{4}-.*", cell) else cell)
    ).encode()


def in_a_sheet(rows):
    """With numbers and dates as such, under a title, and one column in."""

    def typed(cell):
        if re.fullmatch(r"\d{4}-.*", cell):
            return datetime.datetime.fromisoformat(cell)
        return float(cell) if re.fullmatch(r"-?(0|[1-9][\d.]*)", cell) else cell

    return [[None, *row] for row in [["Survey of the ponds"], [], *cells(rows, typed)]]


def workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.create_sheet("empty")
    for row in in_a_sheet(rows):
        book.active.append(row)
    book.save(file)
    return file.getvalue()


FORMS = {
    **{
        code: lambda rows, code=code: text_of(rows).encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    **{f"separator {mark!r}": lambda rows, mark=mark: text_of(rows, mark).encode() for mark in ";\t| "},
    **{f"line end {end!r}": lambda rows, end=end: text_of(rows, lineterminator=end).encode() for end in ("\r\n", "\r")},
    "decimal commas": lambda rows: text_of(cells(rows, lambda cell: cell.replace(".", ",")), ";").encode(),
    "all quoted": lambda rows: text_of(rows, quoting=csv.QUOTE_ALL).encode(),
    "sep line": lambda rows: ("sep=;\n" + text_of(rows, ";")).encode(),
    "stray spaces": lambda rows: text_of(cells(rows, lambda cell: f" {cell}\u00a0")).encode(),
    "upper-case header": lambda rows: text_of([[cell.upper() for cell in rows[0]], *rows[1:]]).encode(),
    "empty rows": lambda rows: text_of([[], rows[0], [""] * len(rows[0]), *rows[1:3], [], *rows[3:], [], []]).encode(),
    "title": lambda rows: text_of([["Survey of the ponds, 2021"], [], *rows]).encode(),
    "trailing separators": lambda rows: text_of([[*row, "", ""] for row in rows]).encode(),
    "decomposed accents": lambda rows: unicodedata.normalize("NFD", text_of(rows)).encode(),
    "no last line end": lambda rows: text_of(rows).rstrip().encode(),
    "guarded zeros": lambda rows: text_of(cells(rows, lambda cell: '="007"' if cell == "007" else cell)).encode(),
    "xlsx": workbook,
    "xls": lambda rows: xls_of(in_a_sheet(rows)),
    "ods": lambda rows: ods_of(in_a_sheet(rows)),
    **{
        f"date {form}": dated(lambda day, form=form: day.strftime(form))
        for form in (
            "%d/%m/%Y",
            "%m/%d/%y",
            "%d.%m.%Y",
            "%Y/%m/%d",
            "%Y%m%d",
            "%d-%b-%y",
            "%B %d, %Y",
            "%Y-%m-%dT09:30:00Z",
            "%a %d %b %Y",
        )
    },
}


def meaning(data):
    return data.to_frame().rename(columns=str.lower).to_csv(), data.states, data.calendar


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_form_gives_the_same_as_the_clean_file(read, layout, form):
    rows, options = LAYOUTS[layout]
    if (layout, form) == ("records", "separator ' '"):  # spaces cannot show which cell is empty
        with pytest.raises(cr.DataError, match="the row has 4 entries where others have 5"):
            read("\n".join(" ".join(row).replace("A 12", "A12") for row in rows), **options)
        return
    assert meaning(read(FORMS[form](rows), **options)) == meaning(read(rows, **options))


def test_what_the_clean_files_mean(read):
    data = read(RECORDS, **BY_CAPTURE)
    assert data.to_frame().to_dict("list") == {
        "id": ["007", "7b", "A 12"],
        "ch": ["Écluse 0 Mill 0 0", "Mill 0 0 Écluse 0", "0 Mill 0 0 Mill"],
        "freq": [1, 1, 1],
        "lost": [False] * 3,
        "sex": ["f", "m", "f"],
        "weight": [12.5, 9.25, 14],
    }
    assert (data.periods, data.calendar.period_labels, data.intervals) == ((3, 2), (2021, 2022), (1, 1, 1, 2))
    assert "per 7 days" in repr(data)
    assert (
        cr.Captures.from_records(
            pd.DataFrame(RECORDS[1:], columns=RECORDS[0]).astype({"date": "datetime64[ns]"}), **BY_CAPTURE
        )
        == data
    )
    assert (read(HISTORIES).n_animals, read(HISTORIES).n_lost) == (6, 1)
    assert read(WIDE).to_frame()["ch"].tolist() == ["0AB", "A0A", "BB0"] and read(WIDE).calendar.occasion_labels == (
        2019,
        2020,
        2021,
    )
    assert read(BARE).to_frame()["ch"].tolist() == ["012", "101", "220", "100"]


def test_a_formula_finds_a_column_whatever_its_case(read):
    assert cr.Closed(read("CH,SEX\n10,f\n11,m\n"), p="~ sex").dims == {"p": {"sex": ("f", "m")}}


@pytest.mark.parametrize(
    ("size", "labels", "intervals"),
    [
        ("week", ("2021-03-29", "2021-04-05", "2022-01-31"), (1, 43)),
        ("month", ("2021-04", "2022-02"), (10,)),
        ("year", (2021, 2022), (1,)),
    ],
)
def test_dates_are_binned(read, size, labels, intervals):
    data = read("id,day\na,2021-04-04\na,2021-04-05\nb,2021-04-11\nb,2022-02-01\n", id="id", time="day", bin=size)
    assert (data.calendar.occasion_labels, data.intervals) == (labels, intervals)


def test_surveys_keep_visits_without_a_catch(read):
    surveys = pd.DataFrame(
        {"day": ["2021-05-01", "2021-05-02", "2021-05-04", "2021-06-01"], "trip": ["May"] * 3 + ["June"]}
    )
    data = read(
        "id,day\na,2021-05-01\na,2021-06-01\n",
        id="id",
        time="day",
        period="trip",
        surveys=surveys,
        time_unit="day",
        period_unit="day",
    )
    assert data.to_frame()["ch"].tolist() == ["1001"] and data.periods == (3, 1) and data.intervals == (1, 2, 31)


def test_times_that_start_again_in_each_period(read):
    data = read("id,year,visit\na,2012,1\na,2010,2\nb,2010,1\nb,2012,2\n", id="id", time="visit", period="year")
    assert data.to_frame()["ch"].tolist() == ["0110", "1001"] and data.intervals == (1, 2, 1)


def test_files_for_each_period_are_matched_by_tag_or_stacked(read, tmp_path):
    for name, text in {
        "w2019": "tag,ch\na,10\nb,11\n",
        "w2021": "tag,ch\nc,011\na,100\n",
        "r1": "tag,t\na,1\nb,2\n",
        "r2": "t,tag\n1,b\n",
    }.items():
        (tmp_path / f"{name}.csv").write_text(text)
    data = cr.read(sorted(tmp_path.glob("w*")))
    assert data.to_frame()["ch"].tolist() == ["10100", "11000", "00011"] and data.intervals == (1, 2, 1, 1)
    assert cr.read(sorted(tmp_path.glob("r*")), id="tag", time="t").to_frame()["ch"].tolist() == ["100", "011"]
    with pytest.raises(cr.DataError, match="not in the order"):
        cr.read(sorted(tmp_path.glob("w*"), reverse=True))


R = {"id": "id", "time": "t"}
# What is ambiguous or wrong; the words that say so; the options that settle it; and the histories then.
DOUBTS = [
    (
        "id,t\na,01/02/2021\nb,02/01/2021\n",
        R,
        "line 2: the date 01/02/2021 could be 2021-02-01 or 2021-01-02. Say dayfirst=",
        {"dayfirst": True},
        "01 10",
    ),
    (
        "id,t,s\na,1,A\nb,2,A\na,1,B\n",
        R | {"state": "s"},
        "lines 2 (animal a), 4 (animal a): the animal has two states",
        {"conflicts": "last"},
        "B0 0A",
    ),
    (
        "id,t,s\na,1,A\nb,2,B\na,1,B\n",
        R | {"state": "s"},
        "conflicts='first'",
        {"conflicts": "unknown", "unknown": "?"},
        "?0 0B",
    ),
    (
        "id,t,sex\na,1,f\na,2,m\n",
        R,
        "lines 2 (animal a), 3 (animal a): 'sex' changes",
        {"changes": {"sex": "first"}},
        "11",
    ),
    ("id,t\na,1\nno catch,2\na,3\n", R, "line 3: the capture has no tag", {"untagged": "drop"}, "101"),
    ("id,t\na,1\n,2\n", R, "line 3: the capture has no tag", {"untagged": "drop"}, "10"),
    ("id,t,s\na,1,A\na,2,\n", R | {"state": "s"}, "line 3 (animal a): the state is empty", {"unknown": "?"}, "A?"),
    ("id,t\na,May\nb,April\n", R, "neither a number nor a date", {"surveys": ["April", "May"]}, "01 10"),
    ("ch\n110\n11\n101\n1\n", {}, "may have removed the leading zeros", {"pad_to": 3}, "110 011 101 001"),
    ("t1,t2,t3\n1,,1\n0,1,0\n", {}, "line 2: an occasion is empty", {"blank": "missed"}, "101 010"),
    ("t1,t2,t3\n1,NA,1\n0,1,0\n", {}, "blank='not sampled'", {"blank": "not sampled"}, "1.1 010"),
    ("1,2,3\n3,0,1\n0,2,0\n2,0,0\n", {}, "header=True or header=False", {"header": True}, "301 020 200"),
    ("1,0,12\n0,1,30\n1,1,7\n", {}, "column 3 could be an occasion, a count", {"count": 3}, "10 01 11"),
    ("x1,x10,x2\n1,0,0\n0,1,0\n0,0,1\n", {}, "not in order", {"occasions": ["x1", "x2", "x10"]}, "100 001 010"),
    ("ch,n\n110,2\n010,1\n111,3\n100,1\n", {}, "'n' equals each row's captures", {"count": False}, "110 010 111 100"),
    ("ch\n10\n00\n", {}, "line 3: the history has no capture", {"drop_unseen": True}, "10"),
    ('ch,mass\n10,"1,250"\n', {}, "decimal comma or a thousands mark", {"decimal": ","}, "10"),
    (
        "101 3 12;\n011 2 9;\n",
        {"name": "a.inp"},
        "groups= (their labels, or how many) or covariates=",
        {"covariates": ["mass"]},
        "101 011",
    ),
]


@pytest.mark.parametrize(("text", "options", "message", "cure", "result"), DOUBTS)
def test_a_doubt_names_the_option_that_settles_it(read, text, options, message, cure, result):
    with pytest.raises(cr.DataError, match=re.escape(message)):
        read(text, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cr.DataWarning)
        assert read(text, **options, **cure).to_frame()["ch"].tolist() == result.split()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1 0 1\n0 1\n1 1 0\n", {"blank": "missed"}, "line 2: the row has 2 entries where others have 3"),
        ("1,0,1\n" * 300 + "0,1,1,1\n", {}, "line 301: the row has 4 entries"),
        ("id,t\n9.85E+14,1\n", R, "turned into a number by a spreadsheet"),
        ("ch\n1.10101E+17\n", {}, "turned into a number by a spreadsheet"),
        ("id,t\na,2021-02-30\nb,2021-02-01\n", R, "line 2: '2021-02-30' in the column 't' is not a date"),
        ("id,t\na,13/01/2021\nb,01/14/2021\n", R, "not in the same order of day and month"),
        ("id,t,lost\na,1,yes\na,2,\n", R, "line 2 (animal a): the animal is lost here, but is caught again"),
        (
            "id,t\na,1\na,3\n",
            R | {"surveys": [1, 2]},
            "line 3: there is a capture at 3, which is not in the table of surveys",
        ),
        ('id,t,note\na,1,"two\nlines"\nb,,\n', R, "line 4: 't' is empty"),
        ("tag,t\na,1\n", R, "id='id' is not a column"),
        ("tag,day,pond\na,1,2\nb,2,1\n", {}, "give id= and time="),
        ("id,t,s\n" + "".join(f"a{i},1,2021-{i}\n" for i in range(200)), R | {"state": "s"}, "a column of dates"),
        ("id,t\n" + "".join(f"a,{i}\n" for i in range(10_001)), R, "the limit is 10,000"),
        ("ch\n10\n", {"bin": "week"}, "id= and time= are needed"),
        ("ch\n10\n", {"sep": ";"}, "no reading option 'sep'"),
        ("101 1;\n011 1\n110 1;\n111 1;", {"name": "a.inp"}, "a.inp, line 2: '011 1 110 1' has 4 entries"),
        ("101 1;\n/* open\n011 1;", {"name": "a.inp"}, "line 2: a comment opens"),
        ("", {}, "the file is empty"),
        ('id,t,note\na,1,"5 cm\nb,2,\nc,3,6 cm"\n', R, "line 2: a cell has swallowed the rows after it"),
        ('id,t,note\na,1,"5 cm\nb,2,\nc,3,\n', R, "a quote that is not closed"),
        ("id,t,s\na,1,Пруд\n".encode("cp1251"), R, "Name it with encoding="),
        ("id,t,s\né,1,".encode() + b"\xeb\n", R, "Name it with encoding="),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_errors_say_where_and_why(read, text, options, message):
    with pytest.raises(cr.DataError, match=re.escape(message)):
        read(text, **options)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(cr.DataError, match="the limit is"):
        cr.read(tmp_path / "huge.csv")


def test_what_is_reinterpreted_is_said(read):
    with pytest.warns(cr.DataWarning, match="'mill' was read as 'Mill'"):
        assert read("id,t,s\na,1,Mill\na,2,mill\nb,1,Mill\n", **R, state="s").states == ("Mill",)
    with pytest.warns(cr.DataWarning, match="If 'birds' counts animals"):
        read("ch,birds\n100,30\n010,22\n001,25\n110,4\n011,6\n")
    assert read("ch\naA\n", states=["a", "A"]).states == ("a", "A")
    with pytest.warns(cr.DataWarning, match="count as different animals"):
        assert read("id,t\n007,1\n7,2\n7 ,1\n", **R).n_animals == 3
    assert read("id,t\n007,1\n7,2\n7 ,1\n", **R, similar_tags="merge").to_frame()["ch"].tolist() == ["11"]


def test_mark_files(read):
    text = """/* two groups; one covariate */ 0A.B
      -2 0 /* lost */ 1.5; AB00 1
      3 2.5 ;/*x*/B000 0 1 ."""
    data = read(text, "a.inp", groups=["f", "m"], covariates=["mass"])
    assert data.to_frame().astype({"group": str}).fillna(-1).values.tolist() == [
        ["0A.B", 2, True, "f", 1.5],
        ["AB00", 1, False, "f", 2.5],
        ["AB00", 3, False, "m", 2.5],
        ["B000", 1, False, "m", -1],
    ]
    assert read(text, "a.inp").covariates.columns.tolist() == ["group", "x1"]
    headed = read(
        "proc title x; proc chmatrix occasions=3 groups=2; time interval 1 2; glabel(1)=old; glabel(2)=new;\n101 4 5;",
        "b.inp",
    )
    assert headed.covariates["group"].tolist() == ["old", "new"] and headed.intervals == (1, 2)


def test_e_surge_files(read):
    data = read("H:1990 H:1991 S: RC: $COV:Sex\n1 2 5 0 M\n/* note */\n0 1 2 -1 F\n", "a.txt")
    assert data.to_frame().values.tolist() == [
        ["12", 5, False, "M"],
        ["01", 2, True, "F"],
    ] and data.calendar.occasion_labels == (1990, 1991)


words = (
    st.text("ab=+-@'\"<>*/;, é0.7\\", min_size=1, max_size=4)
    .map(str.strip)
    .filter(lambda word: word not in ("", "0", "."))
)


@st.composite
def data_sets(draw):
    states = draw(st.lists(words | st.sampled_from(["1", "2", "A", "a", "10"]), min_size=1, max_size=4, unique=True))
    periods, n = draw(st.lists(st.integers(1, 3), min_size=1, max_size=3)), draw(st.integers(1, 5))

    def column(values):
        return draw(st.lists(values, min_size=n, max_size=n))

    rows = column(
        st.lists(st.sampled_from([*states, "0", "."]), min_size=sum(periods), max_size=sum(periods)).filter(
            lambda row: set(row) & set(states)
        )
    )
    kinds = {
        "sex": words | st.none(),
        "mass": st.floats(-1e9, 1e9) | st.just(np.nan),
        "=flag": st.booleans(),
        "n": st.integers(0, 9),
    }
    covariates = {name: column(kinds[name]) for name in draw(st.lists(st.sampled_from(list(kinds)), unique=True))}
    unknown = states.pop() if len(states) > 1 and draw(st.booleans()) else None
    return cr.Captures.from_histories(
        rows,
        column(st.integers(-3, 3)),
        states,
        periods,
        lost=column(st.booleans()),
        ids=column(words) if draw(st.booleans()) else None,
        covariates=covariates or None,
        groups=list(covariates)[: draw(st.integers(0, 1))],
        unknown=unknown,
        intervals=draw(st.none() | st.just([0.1] * (sum(periods) - 1))),
    )


@settings(max_examples=150)
@given(data_sets(), st.sampled_from(["inp", "csv"]))
def test_write_then_read_is_the_identity(tmp_path, data, ending):
    data.write(tmp_path / f"data.{ending}")
    assert cr.read(tmp_path / f"data.{ending}") == data


def test_written_files_are_plain_to_other_programs(read, tmp_path):
    data = cr.Captures.from_histories(["10", "11"], [2, -1], covariates={"sex": ["=1+1", "m"]}, groups="sex")
    data.write(tmp_path / "a.inp")
    data.write(tmp_path / "a.csv")
    assert (tmp_path / "a.inp").read_text().splitlines()[1:] == ["10 2 0 0;", "11 0 -1 1;"]
    assert pd.read_csv(tmp_path / "a.csv", comment="#")["sex"].tolist() == ["'=1+1", "m"]


SAMPLES = [(text_of(rows).encode(), "a.csv", options) for rows, options in LAYOUTS.values()] + [
    (b"/* x */ 0A0B 1 0 2.5;\nAB00 0 -2 3.5;\n", "a.inp", {}),
    (b"H: H: S: RC: COV:a\n1 2 5 0 M\n0 1 2 -1 F\n", "a.txt", {}),
    (b"site,r1,r2\na,5,2\nb,3,1\n", "a.csv", {"removals": True}),
    (
        b'/* bayescr 1 {"states": ["1"], "unknown": null, "periods": [2], "period_labels": [1], "times": [1, '
        b'2], "intervals": [1.0], "groups": [], "kind": "histories", "simulated": false, "covariates": {}, '
        b'"letters": ["1"], "levels": {}, "count_columns": 1, "lost_rows": []} */\n10 2;\n',
        "a.inp",
        {},
    ),
    (workbook(RECORDS), "a.xlsx", BY_CAPTURE),
    (b",,2020,,2021,\nid,sex,1,2,1,2\na,f,1,0,0,1\nb,m,0,1,1,0\n", "a.csv", {"where": "sex == 'f'"}),
    (b",2021-04-01,2021-04-02,2021-05-13,,\n1,1,0,1,,note\n2,0,1,1,,\n", "a.csv", {}),
    (b"proc chmatrix occasions=3 groups=1 strata=2;\ntime interval 1 2;\nstrata A B;\nAB0 5;\n", "a.inp", {}),
    (text_of(RECORDS).encode(), "a.csv", {"id": ["year", "tag"], "time": "date", "where": "date > '2021-04-06'"}),
    ((SAMPLE_FOLDER / "records_plain.rds").read_bytes(), "a.rds", BY_CAPTURE),
    ((SAMPLE_FOLDER / "records.rda").read_bytes(), "a.rda", BY_CAPTURE),
    ((SAMPLE_FOLDER / "book.xls").read_bytes(), "a.xls", BY_CAPTURE),
]
damage = st.tuples(
    st.floats(0, 1),
    st.integers(0, 12),
    st.binary(max_size=3) | st.text(',;"\n\t /*.-:019eE=²', max_size=5).map(str.encode),
)


@settings(max_examples=1500)
@given(st.sampled_from(SAMPLES), st.lists(damage, min_size=1, max_size=3))
def test_damaged_input_gives_the_package_s_own_error(read, sample, edits):
    content, name, options = sample
    for where, length, new in edits:
        start = int(where * len(content))
        content = content[:start] + new + content[start + length :]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cr.DataWarning)
        try:
            assert "animals" in repr(read(content, name, **options))
        except cr.DataError as error:
            assert str(error)


def test_a_column_that_only_a_later_file_has_is_kept(tmp_path):
    (tmp_path / "2020.csv").write_text("tag,day\na,1\nb,1\na,2\n")
    (tmp_path / "2021.csv").write_text("tag,day,lost,Sex\na,1,1,f\nb,2,0,m\n")
    files = sorted(tmp_path.iterdir())
    with pytest.warns(cr.DataWarning, match="2020.csv has no column '(lost|Sex)'"):
        data = cr.read(files, id="tag", time="day")
    assert data.to_frame()[["ch", "lost", "Sex"]].values.tolist() == [["1110", True, "f"], ["1001", False, "m"]]
    with pytest.raises(cr.DataError, match=r"2020\.csv: every file needs the column 'Sex'"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cr.read(files, id="tag", time="day", state="sex")


def test_each_file_of_a_period_keeps_its_own_intervals(tmp_path):
    (tmp_path / "2020.inp").write_text("time interval 2 0.5;\n101 1;\n011 1;\n")
    (tmp_path / "2023.inp").write_text("10 1;\n01 1;\n")
    assert cr.read(sorted(tmp_path.iterdir())).intervals == (2, 0.5, 3, 1)


def test_files_that_describe_themselves_are_not_joined_by_their_letters(tmp_path):
    """State 1 would be "north" in one file and "south" in the other."""
    for year, state in ((2020, "north"), (2021, "south")):
        cr.Captures.from_histories([[state, 0]]).write(tmp_path / f"{year}.inp")
    with pytest.raises(cr.DataError, match=r"2020\.inp describes itself on its first line\. To join it"):
        cr.read(sorted(tmp_path.iterdir()))


@pytest.mark.parametrize(
    ("text", "options", "idle"),
    [
        ("site,p1,p2,p3\na,9,4,1\n", {"removals": True}, {"intervals": [1, 2]}),
        ("site,p1,p2,p3\na,9,4,1\n", {"removals": True}, {"covariates": ["site"]}),
        ("site,p1,p2,p3\na,9,4,1\n", {"removals": True}, {"states": ["A"]}),
        ("tag,day\na,1\na,3\n", {"id": "tag", "time": "day", "intervals": [5]}, {"time_unit": 7}),
        ("H: H: S: S:\n1 0 3 4\n", {}, {"count": 3}),
    ],
)
def test_an_option_that_would_have_no_effect_is_refused(tmp_path, text, options, idle):
    (tmp_path / "a.txt").write_text(text)
    assert cr.read(tmp_path / "a.txt", **options).n_animals > 0
    with pytest.raises(cr.DataError, match=f"{next(iter(idle))}= does not apply"):
        cr.read(tmp_path / "a.txt", **options, **idle)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("site,r1,r2\na,9,4\nb,5,1\nTotal,14,5\n", {"removals": True}, "line 4: 'Total' looks like a row of totals"),
        ("ch,freq\n10010,3\n01100,2\nTOTAL,5\n", {}, "line 4: 'TOTAL' looks like a row of totals"),
        ("tag,y1,y2\na,1,0\nb,1,1\nc,0,1\nSum:,2,2\n", {}, "line 5: 'Sum:' looks like a row of totals"),
        ("r3,r2,r1,site\n1,4,9,a\n", {"removals": True}, "r3, r2, r1 are not in order"),
        ("tag,2020-06-01,2020-05-01\na,1,0\nb,0,1\n", {}, "are not in order"),
        ("tag,13/06/2020,13/05/2020\na,1,0\nb,0,1\n", {}, "are not in order"),
    ],
)
def test_totals_and_reversed_occasions_are_not_read_as_data(tmp_path, text, options, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(cr.DataError, match=message):
        cr.read(tmp_path / "a.csv", **options)


@pytest.mark.parametrize(
    "dates", ["30/12/2020,02/01/2021", "05/30/2020,06/02/2020", "2020-05-30,2020-06-02", "30/12,02/01"]
)
def test_dates_in_order_may_head_the_occasions(tmp_path, dates):
    (tmp_path / "a.csv").write_text(f"tag,{dates}\na,1,0\nb,0,1\n")
    assert cr.read(tmp_path / "a.csv").to_frame()["ch"].tolist() == ["10", "01"]


def test_removals_say_which_columns_were_left_out(tmp_path):
    (tmp_path / "a.csv").write_text("site,area,pass 1,pass 2,Remarks\na,120,9,4,muddy\n")
    data = cr.read(tmp_path / "a.csv", removals=True)
    assert data.counts.tolist() == [9, 4] and "left out: area, Remarks" in repr(data)


@pytest.mark.parametrize("removals", [False, True])
@pytest.mark.parametrize("occasions", [["v1", "v2", "v2"], ["v1", "v2", 2], [], 2])
def test_occasions_name_each_column_once(tmp_path, occasions, removals):
    (tmp_path / "a.csv").write_text("v1,v2\n1,0\n1,1\n")
    with pytest.raises(cr.DataError, match=r"a\.csv.*a list of different columns"):
        cr.read(tmp_path / "a.csv", occasions=occasions, removals=removals)
