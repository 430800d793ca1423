"""Where a table begins, and what stands around it. All data are made up."""

import datetime
import warnings

import pandas as pd
import pytest
from file_helpers import SAMPLE_FOLDER, histories, text_of
from hypothesis import given, settings
from hypothesis import strategies as st

import bayescr as cr

FRAME = pd.DataFrame({"may": [1, 0, 1, 1], "june": [0, 1, 1, 0], "july": [1, 1, 0, 0], "male": [1, 0, 0, 1]})
HISTORIES = ["101", "011", "110", "100"]
RECORDS = {"id": "tag", "time": "day"}


@pytest.mark.parametrize("name", ["write_csv.csv", "write_csv2.csv", "write_table.txt", "write_table_tabs.txt"])
@pytest.mark.parametrize("options", [{}, {"header": True}, {"occasions": ["may", "june", "july"]}])
def test_r_s_own_text_files_give_the_frame_back(name, options):
    data = cr.read(SAMPLE_FOLDER / name, **options)
    assert histories(data) == HISTORIES
    assert data.covariates.to_dict("list") == {"male": [1, 0, 0, 1]}
    assert data == cr.read(FRAME)


@pytest.mark.parametrize(
    "headings",
    [
        ["may", "june", "july"], ["visit1", "visit2", "visit3"], ["1", "2", "3"], ["0", "1", "2"],
        ["Mon", "Tue", "Wed"],
        ["first", "second", "third"], ["spring", "summer", "fall"], ["Mai", "Juni", "Juli"],
        ["1st", "2nd", "3rd"],
    ],
    ids="-".join,
)  # fmt: skip
@pytest.mark.parametrize("index", [None, ["N11", "N12", "N13", "N14"], [3, 7, 8, 12]], ids=["default", "tags", "some"])
def test_an_empty_corner_is_part_of_the_header(read, headings, index):
    frame = FRAME.set_axis([*headings, "male"], axis=1)
    data = read((frame if index is None else frame.set_axis(index)).to_csv())
    assert histories(data) == HISTORIES
    assert data.covariates.columns.tolist() == ["male"]
    assert data.origin.ids is None if index is None else data.origin.ids.tolist() == list(map(str, index))


def test_row_numbers_are_neither_covariates_nor_tags(read, tmp_path):
    assert read('"","ch","sex"\n"1","011","f"\n"2","110","m"\n').covariates.columns.tolist() == ["sex"]
    assert read(",tag,day\n0,a,1\n1,b,1\n2,a,2\n", **RECORDS).covariates.columns.tolist() == []
    assert read(",pass1,pass2\n1,9,4\n2,7,1\n", removals=True).counts.tolist() == [9, 4, 7, 1]
    FRAME.to_csv(tmp_path / "2020.csv")
    FRAME[:3].to_csv(tmp_path / "2021.csv")
    with pytest.raises(cr.DataError, match="Without tags, the files need one row for each animal"):
        cr.read([tmp_path / "2020.csv", tmp_path / "2021.csv"])


@pytest.mark.parametrize("options", [{}, {"header": False}])
@pytest.mark.parametrize("title", ["", "Trees of the north wood\n", "Trees\n\n", "Site:,North\n"])
def test_sparse_first_rows_are_animals(read, title, options):
    text = "Alder,1,,1,\nBirch,,1,,\nCedar,1,1,1,1\nHazel,,1,1,\nLarch,1,,,1\nRowan,,,1,1\n"
    data = read(title + text, blank="missed", **options)
    assert histories(data) == ["1010", "0100", "1111", "0110", "1001", "0011"]
    assert data.calendar.occasion_labels == (1, 2, 3, 4)


def test_a_name_alone_may_be_an_animal_that_was_never_caught(read):
    with pytest.raises(cr.DataError, match=r"line 1 \(animal Alder\): the history has no capture"):
        read("Alder,,,\nBirch,1,,1\nCedar,1,1,1\nHazel,,1,\n", blank="missed")


def test_every_skipped_row_is_shown(read):
    printed = repr(read("Newts of the mill pond\nSite:,North\n\nid,v1,v2\na,1,0\nb,0,1\n"))
    assert "line 1 (Newts of the mill pond), line 2 (Site: North)" in printed


def test_skip_rows_counts_lines_and_ends_the_guessing(read):
    text = "1,0,1\n\n1,0,0\n0,1,1\n0,,1\n"
    with pytest.raises(cr.DataError, match="line 5: an occasion is empty"):
        read(text, skip_rows=2)
    data = read(text, skip_rows=2, blank="missed")
    assert histories(data) == ["100", "011", "001"]
    assert "the top was passed over, starting with '1,0,1'" in repr(data)
    assert histories(read("Dippers 1981\n101 2;\n011 1;\n", "a.inp", skip_rows=1)) == ["101", "011"]
    with pytest.raises(cr.DataError, match="line 1"):
        read("Newts of the mill pond,,\n1,0,1\n0,1,1\n", skip_rows=0, header=False)
    with pytest.raises(cr.DataError, match="nothing after skip_rows=9"):
        read(text, skip_rows=9)
    with pytest.raises(cr.DataError, match="skip_rows= does not apply to a DataFrame"):
        cr.read(FRAME, skip_rows=1)


@pytest.mark.parametrize(
    "header",
    [
        ",,2020,,,2022,,\nname,sex,5,6,7,5,6,7",
        ",,2020,2020,2020,2022,2022,2022\nname,sex,1,2,3,1,2,3",
        "name,sex,2020,,,2022,,\n,,May,June,July,May,June,July",
        ",,2020,,,2022,,\n\nname,sex,5,6,7,5,6,7",
        "Year,,2020,,,2022,,\nname,sex,v1,v2,v3,v4,v5,v6",
        "Trees of the north wood\n,,2020,,,2022,,\nname,sex,1,2,3,1,2,3",
    ],
)
@pytest.mark.parametrize("options", [{}, {"header": True}, {"id": "name"}, {"occasions": [3, 4, 5, 6, 7, 8]}])
def test_two_header_rows_give_periods(read, header, options):
    animals = "Ash,F,1,0,1,0,1,0\nElm,M,0,1,0,0,0,1\nFir,F,1,1,0,1,0,0\nOak,M,0,0,0,1,1,0\nYew,F,0,0,1,0,0,1\n"
    data = read(f"{header}\n{animals}", **options)
    assert histories(data) == ["101010", "010001", "110100", "000110", "001001"]
    assert (data.periods, data.calendar.period_labels, data.intervals) == ((3, 3), (2020, 2022), (1, 1, 2, 1, 1))
    assert data.covariates["sex"].tolist() == list("FMFMF")


def test_two_levels_of_column_names_give_periods(read):
    columns = pd.MultiIndex.from_product([[2020, 2021], [1, 2]], names=["year", "visit"])
    frame = pd.DataFrame([[1, 0, 0, 1], [0, 1, 1, 0], [0, 0, 0, 1]], pd.Index(list("abc"), name="id"), columns)
    assert cr.read(frame).periods == (2, 2)
    assert read(frame.to_csv()) == cr.read(frame)


def test_an_upper_row_that_labels_no_periods(read):
    animals = "a,1,0,1\nb,0,1,1\nc,1,1,0\n"
    assert read(f",Capture history,,\nid,v1,v2,v3\n{animals}").periods == (3,)
    assert read(f",2021-05-01,2021-05-02,2021-05-06\nid,v1,v2,v3\n{animals}", time_unit="day").intervals == (1, 4)
    assert histories(read(f"id,v1,v2,v3\n,(0/1),(0/1),(0/1)\n{animals}")) == ["101", "011", "110"]
    with pytest.raises(cr.DataError, match="hold different things"):
        read(",Caught,,Weight,\nid,1,2,1,2\na,1,0,12,0\nb,1,1,9,11\nc,0,1,0,14\n")
    centred = ",,2020,,,2021,\nid,1,2,3,1,2,3\na,1,0,1,0,0,1\nb,0,1,0,1,1,0\n"
    with pytest.raises(cr.DataError, match="does not show where each period starts"):
        read(centred)
    assert read(centred, periods=[3, 3]).periods == (3, 3)


@pytest.mark.parametrize(
    "text",
    [
        "id    day    sex\n11\t1\tF\n12\t1\tM\n11\t2\tF\n13\t3\tM\n",
        "id,day,sex\n11;1;F\n12;1;M\n11;2;F\n13;3;M\n",
        "id\tday\tsex\n11\t1\tF\n12   1 M\n11\t2\tF\n13\t3  M\n",
    ],
)
def test_separators_may_be_mixed(read, text):
    assert histories(read(text, id="id", time="day")) == ["110", "100", "001"]


def test_a_header_of_histories_may_have_other_separators(read):
    assert read("id  2019  2020  2021\na\t1\t0\t1\nb\t0\t1\t1\n").calendar.occasion_labels == (2019, 2020, 2021)


SIDE_NOTES = [
    "id,a,b,c,,\np,1,0,1,,Total\nq,0,1,1,,3\nr,1,1,0,,\n",
    "id,a,b,c,,n\np,1,0,1,,3\nq,0,1,1,,\nr,1,1,0,,\n",
    "id,a,b,c\np,1,0,1,lame leg\nq,0,1,1\nr,1,1,0\n",
    "id,a,b,c,notes\np,1,0,1,lame leg\nq,0,1,1\nr,1,1,0\n",
    "id,a,b,c,,a,b\np,1,0,1,,2,2\nq,0,1,1,,,\nr,1,1,0,,,\n",
    "id,a,b,c,,\np,1,0,1,,\nq,0,1,1,,\nr,1,1,0,,\n,,,,Total,3\n,,,,,counted twice\n",
    ",id,a,b,c\nTotal,p,1,0,1\n3,q,0,1,1\n,r,1,1,0\n",
]


@pytest.mark.parametrize("text", SIDE_NOTES)
def test_notes_beside_the_table_do_not_spoil_the_named_columns(read, text):
    data = read(text, id="id", occasions=["a", "b", "c"])
    assert (histories(data), data.n_animals) == (["101", "011", "110"], 3)


@pytest.mark.parametrize(
    "text",
    [
        "tag,day,,day,total\na,1,,1,2\nb,1,,2,1\na,2,,,\n",
        "tag,day,,\na,1,,\nb,1,,\na,2,,\n,,Total,3\n",
        "tag,day,summary\na,1,\nb,1,\na,2,\n,,3 captures in all\n",
    ],
)
def test_notes_beside_records_do_not_spoil_them(read, text):
    data = read(text, **RECORDS)
    assert histories(data) == ["11", "10"]
    assert "left out" in repr(data)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("id,v1,v2,v3\na,1,0,1\nb,1,1,0\nc,1,0,1\nall,3,1,2\n", {}, "line 5: the row holds each occasion's total"),
        ("site,r1,r2\na,19,4\nb,15,1\nboth,34,5\n", {"removals": True}, "line 4: the row is the sum of those above"),
        ("id,v1,v2\na,1,0\nb,0,1\nid,v1,v2\nc,1,1\n", {}, "line 4: the header stands here again"),
        ("tag,day\na,1\ntag,day\nb,2\n", RECORDS, "line 3: the header stands here again"),
        ("a,1\nb,2\ntag,day\nu,2\nv,1\n", RECORDS, "line 1: the row looks like data, but stands above the header"),
        ("id,v1,v2\na,1,0\nb,0,1\n* escaped,,\n", {}, r"line 4: '\* escaped' looks like a note"),
        ("tag,day\na,1\nb,2\nTotal,\n", RECORDS, "line 4: 'Total' looks like a row of totals"),
    ],
)
def test_rows_that_are_no_animals_are_named(read, text, options, message):
    with pytest.raises(cr.DataError, match=message):
        read(text, **options)


DAYS = [datetime.date(2021, 4, 13) + datetime.timedelta(number**2) for number in range(6)]
HEADINGS = {
    "numbered": [f"X{number}" for number in range(1, 7)],
    "years": [str(year) for year in range(2011, 2017)],
    "months": ["Mar", "Apr", "May", "Jun", "Jul", "Aug"],
    "dates": [f"{day:%d/%m/%Y}" for day in DAYS],
    "two rows": ["1", "2", "3", "1", "2", "3"],
}


@settings(max_examples=300)
@given(
    st.randoms(use_true_random=False),
    st.sampled_from(list(HEADINGS)),
    st.sampled_from([["1"], ["A", "B"], ["1", "2", "3"]]),
    st.sampled_from([None, "id", ""]),
    st.sampled_from([[], [["Newts of the mill pond"]], [["Site:", "North"], ["Year:", "2021"], []]]),
    st.sampled_from(["0", ""]),
    st.booleans(),
)
def test_whatever_surrounds_the_histories_they_are_read_whole(read, random, style, states, tag, title, miss, has_notes):
    truth = [[states[0], *("0" * 5)], ["0", *[states[0]] * 5]]
    while len(truth) < 10:
        history = [random.choice([*states, "0", "0"]) for _ in range(6)]
        truth.insert(0, history if set(history) != {"0"} else [states[0]] * 6)
    n_leading = tag is not None
    header = [[tag] * n_leading + HEADINGS[style] + ["male"]]
    if style == "two rows":
        header.insert(0, [""] * n_leading + ["2020", "", "", "2021", "", "", ""])
    rows = [
        [f"Alder{number}"] * n_leading + [miss if mark == "0" else mark for mark in history] + [str(number % 2)]
        for number, history in enumerate(truth)
    ]
    if has_notes:
        rows = [[*row, "", "by the gate" if number == 1 else ""] for number, row in enumerate(rows)]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(live-dead pairs|states that others lack)")  # right, for some of these
        data = read(text_of(title + header + rows), blank="missed")
    assert histories(data) == list(map("".join, truth))
    assert data.covariates["male"].tolist() == [0, 1] * 5


def test_a_matrix_from_write_table_has_a_header_that_is_one_short(read):
    assert histories(read('"V1" "V2" "V3"\n"1" 1 0 1\n"2" 0 1 1\n"3" 1 1 0\n')) == ["101", "011", "110"]


def test_a_cross_table_from_pandas_keeps_the_names_of_its_index(read):
    rows = pd.DataFrame(
        {"tag": list("aabcc"), "sex": list("ffmmm"), "year": [2020, 2021] * 2 + [2021], "visit": [1, 2, 2, 1, 2]}
    )
    data = read(pd.crosstab([rows.tag, rows.sex], [rows.year, rows.visit]).to_csv())
    assert data.to_frame()[["id", "ch", "sex"]].values.tolist() == [
        ["a", "1001", "f"],
        ["b", "0100", "m"],
        ["c", "0011", "m"],
    ]


@pytest.mark.parametrize("row", ["Effort,2,2,3,3", "Weather,rain,dry,dry,rain", "New,19,11,0,4"])
@pytest.mark.parametrize("is_first", [True, False])
def test_a_row_with_states_of_its_own_is_questioned(read, row, is_first):
    animals = ["A1,1,0,1,0", "A2,0,1,1,0", "A3,1,1,0,1"]
    with pytest.warns(cr.DataWarning, match=rf"animal {row.split(',')[0]}\) has states that others lack"):
        read("\n".join(["Tag,1,2,3,4", *([row, *animals] if is_first else [*animals, row])]))
