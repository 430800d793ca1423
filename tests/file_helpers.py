"""Write small tables as other programs would."""

import csv
import datetime
import io
import zipfile
from pathlib import Path
from xml.sax.saxutils import escape

import xlwt

SAMPLE_FOLDER = Path(__file__).parent / "readers" / "samples"


def text_of(rows, separator=",", **how):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, **{"lineterminator": "\n", **how}).writerows(rows)
    return text.getvalue()


def histories(data):
    return data.to_frame()["ch"].tolist()


def xls_of(rows):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("data")
    as_date = xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for down, row in enumerate(rows):
        for across, cell in enumerate(row):
            sheet.write(down, across, cell, as_date if isinstance(cell, datetime.date) else xlwt.Style.default_style)
    book.save(file)
    return file.getvalue()


def ods_of(rows):
    def xml_of(cell):
        if isinstance(cell, datetime.date):
            return f'<table:table-cell office:value-type="date" office:date-value="{cell:%Y-%m-%d}"/>'
        if isinstance(cell, float):
            return f'<table:table-cell office:value-type="float" office:value="{cell}"/>'
        if cell:
            return f'<table:table-cell office:value-type="string"><text:p>{escape(cell)}</text:p></table:table-cell>'
        return "<table:table-cell/>"

    return ods_with("".join(f"<table:table-row>{''.join(map(xml_of, row))}</table:table-row>" for row in rows))


def ods_with(rows_in_xml):
    file = io.BytesIO()
    sheet = f'<table:table table:name="data">{rows_in_xml}</table:table>'
    body = f"<office:body><office:spreadsheet>{sheet}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:document-content>{body}</office:document-content>")
    return file.getvalue()
