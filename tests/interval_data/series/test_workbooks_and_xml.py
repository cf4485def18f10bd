"""Workbooks, archives of several tables and Green Button XML, and the limits that guard them."""

import datetime as dt
import gzip
import io
import subprocess
import sys
import zipfile

import openpyxl
import pytest
from pytest import approx

from interval_data.files.cells import archive, workbook
from interval_data.series.values import column_names
from tests.support.downloads import green_button, xlsx, zipped

KWH = [0.25 + hour * 7 % 11 / 8 for hour in range(24)]
HOURS = [dt.datetime.fromisoformat("2024-01-15") + dt.timedelta(hours=hour) for hour in range(24)]
TABLE = [["Time", "kWh"], *zip(HOURS, KWH, strict=True)]
FIRST_S = 1705276800
SHEET = "xl/worksheets/sheet1.xml"


def edited(content, part, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        parts = {name: book.read(name).decode() for name in book.namelist()}
    assert old in parts[part]
    return zipped(parts | {part: parts[part].replace(old, new, 1)})


@pytest.mark.parametrize(
    "sheets",
    [
        {"Data": TABLE},
        {"About": [["Exported", HOURS[0], 7]], "Empty": [], "Data": [["My meter"], [], *TABLE, ["Total", 9]]},
        {"Morning": TABLE[:13], "Evening": TABLE[:1] + TABLE[13:]},
        {"Data": [["Date", "End", "kWh"], *((t.date(), dt.timedelta(hours=t.hour + 1), v) for t, v in TABLE[1:])]},
        {"Data": [[None, "Date", "Time", "kWh"], *((None, t.date(), t.time(), v) for t, v in TABLE[1:])]},
        {"Text": [TABLE[0], *((f"{t:%d.%m.%Y %H:%M}", str(v).replace(".", ",")) for t, v in TABLE[1:])]},
        {"Day": [["kWh"], ["Date", *(t.time() for t in HOURS)], [HOURS[0], *KWH]]},
        {"Import": [TABLE[0], *((t, v + 1) for t, v in TABLE[1:])], "Export": [TABLE[0], *((t, 1) for t in HOURS)]},
    ],
    ids=lambda sheets: " ".join(sheets),
)
def test_a_workbook_is_read_as_its_tables(files, sheets):
    day = files.write(xlsx(sheets), "meter.xlsx").day()
    assert day.values == approx(KWH)
    assert day.warnings == []


def test_sheets_that_differ_are_chosen_by_name_and_a_mistake_names_its_row(files):
    files.write(xlsx({"Shed": TABLE, "Barn": [TABLE[0], *((t, "lots" if t.hour == 3 else 2) for t in HOURS)]}))
    assert column_names(files.path) == ["Shed", "Barn"]
    assert files.day(column="Shed").values == approx(KWH)
    assert "line 5, column 'kWh': 'lots'" in files.error(column="Barn")


def test_a_hidden_sheet_and_a_wrong_size_are_passed_over(files):
    book = openpyxl.load_workbook(io.BytesIO(xlsx({"Data": TABLE, "Old": [TABLE[0], *((t, 9) for t in HOURS)]})))
    book["Old"].sheet_state = "hidden"
    book.save(content := io.BytesIO())
    assert files.write(edited(content.getvalue(), SHEET, "A1:B25", "A1:A2")).day().values == approx(KWH)


def test_a_zip_of_tables_is_one_series(files):
    texts = {
        f"{name}.csv": "\n".join(f"{t},{v}" for t, v in rows)
        for name, rows in (("a", TABLE[:9]), ("b", TABLE[:1] + TABLE[9:]))
    }
    assert files.write(zipped(texts)).day().values == approx(KWH)


@pytest.mark.parametrize(
    ("part", "old", "new", "cause"),
    [
        (SHEET, "<worksheet", '<!DOCTYPE a [<!ENTITY b "bbbb">]><worksheet', "DOCTYPE"),
        (SHEET, "<sheetData>", "<sheetData>" + " " * 2_000_000, "unpacks to more than the 2 MB"),
        (SHEET, '<row r="25"', '<row r="999999999999"', "more rows, cells or text"),
        (SHEET, "<sheetData>", "<sheetData>" + '<row><c r="XFD1"><v>1</v></c></row>' * 9, "more rows, cells or text"),
        (SHEET, "<sheetData>", "<sheetData>" + "<row/>" * 5000, "more cells, styles or sheets"),
        (SHEET, "<sheetData>", "<sheetData>" + "<a>" * 200, "nested deeper"),
        ("xl/styles.xml", "<fills", "<font/><row/>" * 600 + "<fills", "more cells, styles or sheets"),
        (SHEET, "</sheetData>", "", "damaged"),
        (SHEET, "<v>0.25</v>", "<v>x</v>", "damaged"),
    ],
    ids=lambda value: value[:20],
)
def test_a_workbook_past_a_limit_is_refused(files, monkeypatch, part, old, new, cause):
    monkeypatch.setattr(archive, "MAX_DATA_BYTES", 2_000_000)
    for limit, value in {
        "MAX_LINES": 1000,
        "MAX_ELEMENTS": 5000,
        "MAX_HELD_ELEMENTS": 1000,
        "MAX_WORKBOOK_CELLS": 100_000,
    }.items():
        monkeypatch.setattr(workbook, limit, value)
    assert cause in files.write(edited(xlsx({"Data": TABLE}), part, old, new)).error()


def test_the_workbook_library_is_imported_only_for_a_workbook():
    code = "import sys, interval_data.series.values; sys.exit('openpyxl' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


FEED = green_button(FIRST_S, 3600, [("1", 1, 72, KWH), ("1", 19, 72, [0.5] * 24), ("gas", 1, 169, [7] * 24)])


@pytest.mark.parametrize(
    "pack", [str.encode, lambda xml: gzip.compress(xml.encode("utf-16")), lambda xml: zipped({"a.xml": xml})]
)
def test_green_button_gives_net_import(files, pack):
    files.write(pack(FEED))
    assert files.day().values == approx([kwh - 0.5 for kwh in KWH])
    assert files.day(column="export").values == approx([0.5] * 24)


def test_green_button_usage_points_are_meters(files):
    files.write(green_button(FIRST_S, 3600, [("a", 1, 72, KWH), ("b", 4, 38, [-2] * 24)]))
    assert column_names(files.path) == ["a", "b"]
    assert files.day(column="b").values == approx([-2] * 24)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("<feed", '<!DOCTYPE feed [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><feed', "DOCTYPE"),
        ("</feed>", "", "cut short"),
        ("<espi:value>", "<espi:value>x", "is not a number"),
        (f">{FIRST_S}<", ">5<", "needs a start"),
        (">72<", ">169<", "no interval readings of electricity"),
        ('rel="related"', 'rel="other"', "no ReadingType"),
        ("<entry>", f'<entry a="{"b" * 1_200_000}">', "a tag longer"),
    ],
    ids=lambda value: value[:20],
)
def test_a_broken_or_hostile_feed_is_refused(files, old, new, cause):
    assert cause in files.write(FEED.replace(old, new)).error()
