import datetime as dt
import zipfile

import openpyxl
import pytest

from transient import InputError, fit_law

DOWN = dt.datetime(2024, 2, 1, 22)
LOG = [
    ["Pump 7"],
    [],
    [None, "job", "hours", "span", "down", "up", "open"],
    [None, "a", 3.125, dt.time(3, 7, 30), DOWN, DOWN + dt.timedelta(hours=3.125), False],
    [None, "b", "30", dt.timedelta(hours=30), DOWN, DOWN + dt.timedelta(hours=30), True],
    [None, "c", "#DIV/0!"],
    [None, "Total", 33.125, dt.timedelta(hours=33.125)],
]


def xlsx(folder, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "log.xlsx")
    return folder / "log.xlsx"


def ods_cell(value):
    if isinstance(value, dt.time):
        value = dt.timedelta(hours=value.hour, minutes=value.minute, seconds=value.second)
    if isinstance(value, dt.timedelta):
        hours, rest = divmod(int(value.total_seconds()), 3600)
        kind = f'"time" office:time-value="PT{hours:02}H{rest // 60:02}M{rest % 60:02}S"'
    elif isinstance(value, dt.datetime):
        kind = f'"date" office:date-value="{value.isoformat()}"'
    elif isinstance(value, bool):
        kind = f'"boolean" office:boolean-value="{str(value).lower()}"'
    elif isinstance(value, float):
        kind = f'"float" office:value="{value}"'
    elif value in (None, "#DIV/0!"):
        return "<table:table-cell/>"
    else:
        kind = '"string"'
    return f"<table:table-cell office:value-type={kind}><text:p>{value}</text:p></table:table-cell>"


def ods(folder, log):
    rows = "".join(
        f"<table:table-row>{''.join(map(ods_cell, row or [None]))}</table:table-row>" for row in log
    )
    with zipfile.ZipFile(folder / "log.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            "<office:document-content><office:body><office:spreadsheet>"
            f'<table:table table:name="log">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return folder / "log.ods"


@pytest.mark.parametrize("write", [xlsx, ods])
@pytest.mark.parametrize(
    "columns", [{"column": "hours"}, {"column": "span"}, {"start": "down", "end": "up"}]
)
def test_a_workbook_s_cells_keep_their_types(write, columns, tmp_path):
    fit = fit_law("exponential", write(tmp_path, log=LOG), **columns, censored="open", unit="h")
    assert fit.law.mean == pytest.approx(33.125)
    assert sorted(fit.left_out.values()) == [[6], [7]] and "row 7 (a total)" in fit.table().notes[1]


def test_the_sheet_is_the_one_with_the_columns_or_must_be_named(tmp_path):
    path = xlsx(tmp_path, notes=[["Read me"]], east=[["hours"], [2]], west=[["hours", "n"], [5, 1]])
    assert fit_law("exponential", path, column="hours", counts="n").law.mean == pytest.approx(5)
    assert fit_law("exponential", path, sheet="East").law.mean == pytest.approx(2)
    with pytest.raises(InputError, match="Give `sheet`: one of east, west"):
        fit_law("exponential", path, column="hours")
    with pytest.raises(InputError, match="Did you mean 'west'"):
        fit_law("exponential", path, sheet="wets")


def test_dates_that_a_spreadsheet_has_half_converted_are_refused(tmp_path):
    """Under a US locale, 01/02/2024 has become 2 January, and 13/02/2024 has stayed text."""
    rows = [[dt.date(2024, 1, 2), dt.date(2024, 2, 2)], ["13/02/2024", "14/02/2024"]]
    path = xlsx(tmp_path, log=[["down", "up"], *rows])
    with pytest.raises(InputError, match="row 2: .* day and month swapped"):
        fit_law("exponential", path, start="down", end="up", unit="h")


def test_a_date_is_no_duration_and_a_vast_or_broken_workbook_is_refused(tmp_path):
    with pytest.raises(InputError, match="sheet 'log': row 4: .* is a date"):
        fit_law("exponential", xlsx(tmp_path, log=LOG), column="down")
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "hours", 1
    book.save(path := tmp_path / "vast.xlsx")
    with pytest.raises(InputError, match="more than the limit"):
        fit_law("exponential", path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        fit_law("exponential", path)
