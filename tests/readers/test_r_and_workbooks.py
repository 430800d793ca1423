"""Files that R and LibreOffice wrote, and the limits on what they unpack to."""

import gzip
import io
import lzma
import zipfile

import pandas as pd
import pytest
from file_helpers import SAMPLE_FOLDER, histories, ods_with

import bayescr as cr
from bayescr import limits

BY_CAPTURE = {"id": "tag", "time": "date", "state": "pond", "period": "year"}
RECORDS = pd.DataFrame(
    {
        "tag": ["007", "7b", "007", "A 12", "7b", "A 12"],
        "date": ["2021-04-05", "2021-04-05", "2021-04-19", "2021-04-12", "2022-04-04", "2022-04-18"],
        "pond": ["Écluse", "Mill", "Mill", "Mill", "Écluse", "Mill"],
        "sex": ["f", "m", "f", "f", None, "f"],
        "weight": [12.5, 9.25, 12.5, None, 9.25, 14],
    }
)
WITH_RECORDS = [
    *sorted(path.name for path in SAMPLE_FOLDER.glob("records*")),
    "workspace.RData",
    "book.xls",
    "book.ods",
]


@pytest.mark.parametrize("name", WITH_RECORDS)
def test_every_kind_of_file_gives_the_same_records(name, read):
    expected = cr.read(RECORDS, **BY_CAPTURE)
    assert cr.read(SAMPLE_FOLDER / name, **BY_CAPTURE) == expected
    assert read((SAMPLE_FOLDER / name).read_bytes(), "wrong_ending.csv", **BY_CAPTURE) == expected


@pytest.mark.parametrize(
    ("name", "listed"),
    [
        ("workspace.RData", r"which table .*: records, histories, wide, visits, processed\$data\."),
        ("book.xls", "which sheet .*: Captures, Histories, Padded, Visits"),
        ("book.ods", "which sheet .*: Captures, Histories, Padded, Visits"),
    ],
)
def test_a_file_with_several_tables_names_them(name, listed):
    with pytest.raises(cr.DataError, match=f"{name}: say with sheet= {listed}"):
        cr.read(SAMPLE_FOLDER / name)


def test_r_s_frames_matrices_and_lists():
    def table(name, **options):
        return cr.read(SAMPLE_FOLDER / "workspace.RData", sheet=name, **options)

    assert table("Histories").to_frame().fillna("").values.tolist() == [
        ["0AB", 2, False, "TRUE"],
        ["A0A", 1, True, ""],
        ["BB0", 3, False, "FALSE"],
    ]
    assert table("wide") == cr.read(SAMPLE_FOLDER / "write_csv.csv")
    assert table("visits").to_frame()[["id", "ch"]].values.tolist()[:2] == [["Ash", "101"], ["Elm", "011"]]
    with pytest.warns(cr.DataWarning, match=r"give intervals=\[1.0, 2.5\]"):
        table("processed$data")
    with pytest.raises(cr.DataError, match=r"workspace\.RData, row 2: the count .* is not a whole number"):
        table("histories", count="adult", where="freq < 0")


def test_long_tags_keep_their_digits():
    data = cr.read(SAMPLE_FOLDER / "long_tags.rds", id="tag", time="day")
    assert data.to_frame()["id"].tolist() == ["9007199254740993", "9007199254740992"]
    assert data.covariates["ring"].isna().tolist() == [False, True]


def test_the_encoding_of_unmarked_text_can_be_named():
    assert "Йcluse" in cr.read(SAMPLE_FOLDER / "records_unmarked.rds", **BY_CAPTURE, encoding="cp1251").states


@pytest.mark.parametrize("name", ["book.xls", "book.ods"])
def test_workbooks_are_read_as_they_are_shown(name):
    path = SAMPLE_FOLDER / name
    assert cr.read(path, sheet="padded").to_frame()[["ch", "freq"]].values.tolist() == [
        ["011", 11],
        ["101", 2],
        ["001", 1],
    ]
    merged = cr.read(path, sheet="Histories")
    assert (histories(merged), merged.periods, merged.intervals) == (["1101", "0100", "0011"], (2, 2), (1, 2, 1))
    with pytest.warns(cr.DataWarning, match="start again, but were read as one period"):
        assert cr.read(path, sheet="Histories", skip_rows=1, occasions=[3, 4, 5, 6]).periods == (4,)
    with pytest.raises(cr.DataError, match="say with surveys_sheet="):
        cr.read(path, **BY_CAPTURE, surveys=path)
    assert cr.read(path, **BY_CAPTURE, surveys=path, surveys_sheet="Visits").periods == (3, 3)


def test_nothing_in_a_file_is_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(cr.DataError, match="save the data frame alone"):
        cr.read(SAMPLE_FOLDER / "promise.rda", **BY_CAPTURE)
    with pytest.raises(cr.DataError, match="holds no data frame or matrix, but double"):
        cr.read(SAMPLE_FOLDER / "no_table.rda")
    assert not list(tmp_path.iterdir())


def repeated(rows, columns, text):
    cell = f'<table:table-cell table:number-columns-repeated="{columns}" office:value-type="string">{text}'
    return f'<table:table-row table:number-rows-repeated="{rows}">{cell}</table:table-cell></table:table-row>'


@pytest.mark.parametrize(
    "rows",
    [
        repeated(100_000, 900, "<text:p>1</text:p>"),
        repeated(10_000, 100, f"<text:p>{'x' * 10_000}</text:p>"),
        repeated(1, 1, '<text:p><text:s text:c="2000000000"/></text:p>'),
        repeated(1, 16_000, "<text:p>1</text:p>")
        + '<table:table-row table:number-rows-repeated="1000000"><table:table-cell/></table:table-row>'
        + repeated(1, 1, "<text:p>1</text:p>"),
    ],
    ids=["cells", "text", "spaces", "stray cell"],
)
def test_a_small_ods_file_that_repeats_its_cells_past_the_limit_is_refused(read, rows):
    with pytest.raises(cr.DataError, match="the limit is 1,000,000,000"):
        read(ods_with(rows), "a.ods")


def test_the_empty_cells_that_fill_an_ods_sheet_do_not_count(read):
    empty = '<table:table-cell table:number-columns-repeated="16384"/>'
    filler = f'<table:table-row table:number-rows-repeated="1048000">{empty}</table:table-row>'
    assert read(ods_with(repeated(3, 1, "<text:p>0110</text:p>") + filler), "a.ods").n_animals == 3


def test_what_a_file_unpacks_to_is_limited(read, monkeypatch):
    with pytest.raises(cr.DataError, match="unpacks to more than the limit"):
        cr.read(SAMPLE_FOLDER / "endless.rds")
    monkeypatch.setattr(limits, "FILE_BYTES", 100_000)
    large = b"X\n\0\0\0\3" + bytes(200_000)
    for packed in (gzip.compress(large), lzma.compress(large)):
        with pytest.raises(cr.DataError, match="unpacks to more than the limit of 100,000"):
            read(packed, "a.rds")
    with pytest.raises(cr.DataError, match="Unpack it first"):
        read(gzip.compress(gzip.compress(large)), "a.rds")
    with pytest.raises(cr.DataError, match="the limit is 100,000"):
        read(ods_with(" " * 200_000), "a.ods")


def zip_of_text():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("a.csv", "ch\n10\n")
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ((SAMPLE_FOLDER / "records.rds").read_bytes()[:150], "is damaged"),
        ((SAMPLE_FOLDER / "records_plain.rds").read_bytes()[:300], "is damaged"),
        ((SAMPLE_FOLDER / "book.xls").read_bytes()[:3000], "not a workbook that can be read"),
        (ods_with("<table:table-row>"), "not a workbook that can be read"),
        (zip_of_text(), "not a workbook that can be read"),
        (b"<html><table><tr><td>1</td></tr></table></html>", "is a web page or XML"),
    ],
    ids=range(6),
)
def test_damaged_files_are_refused_by_name(read, content, message):
    with pytest.raises(cr.DataError, match=rf"broken\.xls.*{message}"):
        read(content, "broken.xls")
