"""Layouts in the manner of suppliers, inverters and market operators, all with synthetic numbers."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from interval_data.series.values import column_names

DRAWN = [0.25 + hour * 7 % 11 / 8 for hour in range(24)]
FED = [0.0] * 9 + [0.5, 1.5, 2.5, 3.0, 2.0, 1.0] + [0.0] * 9
NET = np.subtract(DRAWN, FED)
MIDNIGHT = dt.datetime(2024, 1, 15, tzinfo=dt.UTC)


def table(header, *rows, hours=range(24)):
    """Each of `rows` is written for each hour: its start t and end e, drawn d, fed f, and their running totals."""
    lines = [header]
    for hour in hours:
        start, drawn, fed = MIDNIGHT + dt.timedelta(hours=hour), DRAWN[hour % 24], FED[hour % 24]
        is_day = 7 <= hour < 22
        cells = {"t": start, "e": start + dt.timedelta(hours=1), "d": drawn, "f": fed, "n": hour + 1, "w": drawn * 1000}
        cells |= {"D": 7000 + sum(DRAWN[:hour]), "F": 3 + sum(FED[:hour]), "T": f"{start:%Y-%m-%d %H:%M}"}
        cells |= {"rate": "Dag" if is_day else "Nacht", "day": drawn * is_day, "night": drawn * (not is_day)}
        cells |= {"two": f"{drawn}," if is_day else f",{drawn}"}
        lines += [row.format(**cells) for row in rows]
    return lines


NETS = {
    "german": table("Zeit;Netzbezug [kWh];Netzeinspeisung [kWh];Eigenverbrauch [kWh]", "{T};{d};{f};0.1"),
    "french": table("Date;Énergie soutirée (kWh);Énergie injectée (kWh)", "{T};{d};{f}"),
    "italian": table("Data;Energia prelevata kWh;Energia immessa kWh", "{T};{d};{f}"),
    "obis": table("Zeit,1-0:1.8.0 kWh,1-0:2.8.0 kWh", "{T},{D},{F}", hours=range(25)),
    "signs": table("Time,A+ (kWh),A- (kWh),P+ (kW),P- (kW),R+ (kvarh)", "{T},{d},{f},9,9,1"),
    "camel case": table("Time,GridImportKWh,GridExportKWh", "{T},{d},{f}"),
    "inverter": table("Time,PV kWh,Load kWh,To grid kWh,From grid kWh,Battery charge kWh", "{T},5,4,{f},{d},1"),
    "unnamed import": table("Time,Energy 1 kWh,Energy 2 kWh,Energy 1 returned kWh", "{T},{day},{night},{f}"),
    "phases": table("Time,Import L1 kWh,Import L2 kWh,Export L1 kWh,Export L2 kWh", "{T},{day},{night},0,{f}"),
    "total and parts": table("Time,Import total kWh,Import T1 kWh,Export total kWh", "{T},{d},{day},{f}"),
    "controlled load": table("Time,Usage kWh,Controlled load kWh,Solar export kWh", "{T},{day},{night},{f}"),
    "idle one blank": table("Time,Import day kWh,Import night kWh,Export kWh", "{T},{two},{f}"),
    "rows of registers": table(
        "Van;EAN;Register;Volume;Eenheid", '{T};="54";Afname {rate};{d};kWh', '{T};="54";Injectie {rate};{f};kWh'
    ),
    "rows of any name": table("Serial,Value,What,End", "007,{f},Export (kWh),{e}", "007,{d},Import (kWh),{e}"),
    "suffixes": table("NMI,Suffix,Start,Value,UOM", "61,E1,{T},{d},KWH", "61,B1,{T},{f},KWH", "61,Q1,{T},1,KVARH"),
    "only the busy direction": ["Time,Direction,kWh"]
    + [f"2024-01-15 {h}:00,{'Export' if v < 0 else 'Import'},{abs(v)}" for h, v in enumerate(NET)],
    "blocks": table("Period,Delivered kWh", "{T} to {e:%Y-%m-%d %H:%M},{d}")
    + table("More\nPeriod,Received kWh", "{T} to {e:%Y-%m-%d %H:%M},{f}"),
    "titled blocks": table("Import\nTime,kWh", "{T},{d}") + table("Export\nTime,kWh", "{T},{f}"),
    "two rows of names": table(",Import,,Export\nTime,T1,T2,T1\n,kWh,kWh,kWh", "{T},{day},{night},{f}"),
    "names above units": table(",Import,Export\nTime,kWh,kWh", "{T},{d},{f}"),
    "numbered hours": table("CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL", "ES1;15/01/2024;{n};{d};{f};0;R"),
    "a row a day": [
        "Meter,Flow,Date," + ",".join(f"{hour:02}:00" for hour in range(24)) + ",Unit",
        *(f"9,{way},2024-01-15,{','.join(map(str, kwh))},kWh" for way, kwh in (("Import", DRAWN), ("Export", FED))),
    ],
}
DRAWS = {
    "ids and notes": table("Account no,Year,Interval,Start,Usage,Units,Cost,Notes", "12,2024,{n},{T},{d},kWh,0.2,"),
    "unit by content": table("Tunnus;Resoluutio;Yksikkö;Alkuaika;Määrä", "643000000000000001;PT1H;kWh;{t};{d}"),
    "unit in details": table("Point;Unit;Step\n1;W;60\nStart;Value", "{T};{w}"),
    "phase a": table("Time,Active energy Wh (A)", "{T},{w}"),
    "dotted unit": table("Time,Energy kW·h", "{T},{d}"),
    "range": table("Period,kWh", "{t:%d.%m.%Y %H:%M} - {e:%d.%m.%Y %H:%M},{d}"),
    "range of times": table("Period,kWh", "{T} - {e:%H:%M},{d}"),
    "tight range": table("Period,kWh", "{T}-{e:%H:%M},{d}"),
    "iso range": table("Period,kWh", "{t:%Y-%m-%dT%H:%MZ}/{e:%Y-%m-%dT%H:%MZ},{d}"),
    "range of hours": table("Date,Hours,kWh", "2024-01-15,{t:%H}-{e:%H},{d}"),
    "date dash time": table("Time,kWh", "{t:%d/%m/%Y - %H:%M},{d}"),
    "french date": table("Début;kWh", "15 janvier 2024 {t:%Hh%M};{d}"),
    "central european": table("Start (CET/CEST),kWh", "{e:%Y-%m-%d %H:%M},{d}"),
    "zone column": table("Start,Time zone,kWh", "{e:%Y-%m-%d %H:%M},Europe/Paris,{d}"),
    "utc beside local": table("StartDK,StartUTC,kWh", "{e:%Y-%m-%d %H:%M},{T},{d}"),
    "last second": table("End,kWh", "{t:%Y-%m-%d %H}:59:59,{d}"),
    "dated total": [*table("From,To,kWh", "{T},{e:%Y-%m-%d %H:%M},{d}"), "2024-01-15 00:00,2024-01-16 00:00,21"],
    "named total": [*table("Date,Time,kWh", "{t:%Y-%m-%d,%H:%M},{d}"), "2024-01-15,Total,21"],
    "energy beside demand": table("Time,kWh,Demand kW,Temperature", "{T},{d},9,21.5"),
    "changed meter": table("MPRN,Meter Serial Number,Start,kWh", "1,{rate},{T},{d}"),
    "fetched twice": table("Time,Batch,kWh", "{T},a,{d}", "{T},b,{d}"),
    "still export counter": table("Time,Import kWh,Export kWh", "{T},{D},0.04", hours=range(25)),
}


@pytest.mark.parametrize("layout", [*NETS, *DRAWS])
def test_a_download_is_read_with_no_key(files, layout):
    day = files.write((NETS | DRAWS)[layout]).day()
    assert day.values == approx(NET if layout in NETS else DRAWN)
    assert day.warnings == []


@pytest.mark.parametrize("layout", NETS)
def test_each_direction_can_be_chosen(files, layout):
    files.write(NETS[layout])
    assert files.day(column="import - export").values == approx(NET)
    if layout != "only the busy direction":
        assert files.day(column="import").values == approx(DRAWN)


def test_a_still_counter_is_one_even_on_its_own(files):
    assert files.write(DRAWS["still export counter"]).day(column="Export").values == approx([0] * 24)


def test_a_homes_consumption_is_not_its_import(files):
    files.write(NETS["inverter"])
    assert [files.day(column=name).values[0] for name in ("consumption", "generation")] == [4, 5]
    files.write(table("Time,PV kWh,Consumption kWh,Feed-in kWh", "{T},5,4,{f}"))
    assert "`column`" in files.error()
    assert "no column 'import'" in files.error(column="import")
    files.write(table("Time,Production kWh,Consumption kWh", "{T},{f},{d}"))
    assert files.day().values == approx(NET)
    assert "is taken for the meter's import" in files.day(column="import").warnings[0]


@pytest.mark.parametrize(
    "names", ["Load 1,Load 2", "Home 1 import,Home 2 export", "Import,PV", "Load,PV", "Heat pump consumption,Export"]
)
def test_channels_that_may_not_be_one_meters_are_not_added(files, names):
    header = ",".join(f"{name} kWh" for name in names.split(","))
    assert "`column`" in files.write(table(f"Time,{header}", "{T},{d},{f}")).error()


@pytest.mark.parametrize("formula", ["x + y - z - u", "-z - u + X (kWh) + Y", "x+y-z-u"])
def test_a_formula_adds_columns_whose_names_may_hold_a_dash(files, formula):
    files.write(table("Time,X (kWh),Y (kWh),Z - U (kWh),P c/kWh", "{T},{day},{night},{f},9"))
    assert files.day(column=formula).values == approx(NET)
    assert "no column 'q'" in files.error(column="x + q")
    assert "is in c/kWh" in files.error(column="x + p")


@pytest.mark.parametrize("name", ["Meter ID", "house", "Anlage"])
def test_any_column_that_keeps_rows_apart_names_meters(files, name):
    ids = ["17", "4"] if name != "Anlage" else ["Nord", "Süd"]
    rows = [f"{{T}},{ids[0]},Import,A,{{d}}", f"{{T}},{ids[0]},Export,E,{{f}}", f"{{T}},{ids[1]},Import,A,2"]
    files.write(table(f"Time,{name},Flow,Quality,kWh", *rows))
    assert column_names(files.path) == ids
    assert files.day(column=ids[0]).values == approx(NET)
    assert files.day(column=f"{ids[0]} export").values == approx(FED)
    assert files.day(column=f"{ids[0]} + {ids[1]}").values == approx(NET + 2)


def test_a_row_marked_invalid_is_a_gap_in_its_own_column(files):
    rows = [f"2024-01-15 {h}:00,{int(h < 20)},{'valid' if h < 20 else 'invalid'},2,valid" for h in range(24)]
    files.write(["Time,a kWh,a status,b kWh,b status", *rows])
    assert "to 2024-01-15 20:00" in files.error(column="a")
    assert files.day(column="b").values == approx([2] * 24)


def test_an_hourly_column_among_quarter_hours_has_no_gaps(files):
    rows = [f"2024-01-15 {q // 4}:{q % 4 * 15:02},{'-,-' if q % 4 else '2,kWh'},250,Wh" for q in range(96)]
    files.write(["Start,Usage,Units,Usage,Units", *rows])
    assert files.day().values == approx([1] * 24)
    assert files.day(column="Usage #1").values == approx([2] * 24)


def test_a_counter_beside_starts_and_ends_is_still_a_counter(files):
    day = files.write(table("From,To,kWh", "{T},{e:%Y-%m-%d %H:%M},{D}", hours=range(25))).day(stamps="start")
    assert day.values == approx(DRAWN)


@pytest.mark.parametrize("step_days", [1, 30])
def test_totals_of_days_or_months_come_with_a_warning(files, step_days):
    files.write(["Date,kWh", *(f"{MIDNIGHT + dt.timedelta(n * step_days):%Y-%m-%d},{9 - n}" for n in range(4))])
    assert "says nothing of the time of day" in files.day().warnings[-1]


def test_a_blank_at_midnight_does_not_make_ends_into_starts(files):
    day = files.write(["Time,kWh", "2024-01-15 00:00,", *table("", "{e:%Y-%m-%d %H:%M},{d}")]).day()
    assert day.values == approx(DRAWN)
    assert "`stamps`" in day.warnings[0]


@pytest.mark.parametrize(("date", "count"), [("2024-03-31", 23), ("2024-10-27", 25)])
@pytest.mark.parametrize("per_hour", [1, 4])
def test_numbered_periods_fill_a_day_on_which_the_clocks_change(files, date, count, per_hour):
    rows = [f"{date},{n + 1},{n // per_hour}" for n in range(count * per_hour)]
    files.write(["Date,Period,c/kWh", *(f"2024-01-15,{n + 1},1" for n in range(24 * per_hour)), *rows])
    assert files.day(date, "Europe/Madrid", of="price").values == approx(range(count))


def test_the_hour_after_the_skipped_one_may_bear_its_name(files):
    files.write(["Start,kWh", *(f"2024-03-10 {hour}:00,{hour % 5}" for hour in range(24) if hour != 3)])
    assert files.day("2024-03-10", "America/Chicago").values == approx([h % 5 for h in range(24) if h != 3])


def test_a_stray_reading_in_spring_does_not_spoil_a_year_on_the_local_clock(files):
    zone = ZoneInfo("Europe/Berlin")
    starts = [(MIDNIGHT + dt.timedelta(hours=hour)).astimezone(zone) for hour in range(300 * 24)]
    rows = [f"{start:%Y-%m-%d %H:%M},{start.hour}" for start in starts]
    day = files.write(["Start,kW", *sorted([*rows, "2024-03-31 02:00,5"])]).day("2024-07-01", zone.key)
    assert day.values == approx(range(24))
    assert "2024-03-31 02:00 does not exist" in day.warnings[0]


@pytest.mark.parametrize(("unit", "cents"), [("c€/kWh", 20), ("snt/kWh", 20), ("zł/MWh", 2), ("kr./kWh", 2000)])
def test_prices_in_other_currencies(files, unit, cents):
    assert files.write(table(f"Start,Spot ({unit})", "{T},20")).day(of="price").values == approx([cents] * 24)


def test_a_price_in_a_currency_per_nothing_is_doubted(files):
    assert "`unit`" in files.write(table("Start,SpotPriceEUR", "{T},20")).day(of="price").warnings[0]


def test_prices_of_several_areas_in_one_column(files):
    files.write(table("Prices in EUR/MWh\nStart,Area,Spot", "{T},N1,{w}", "{T},N2,50"))
    assert files.day(of="price", column="N1").values == approx(np.multiply(DRAWN, 100))


def test_rows_of_an_unknown_register_are_never_dropped_in_silence(files):
    rows = ["{T},Import (kWh),{d}", "{T},Mystery,1"]
    assert "'Mystery'" in files.write(table("Time,What,Value", *rows)).error()
    day = files.write(table("Time,What,Value", *rows, "{T},Export (kWh),{f}")).day()
    assert "leaves out 'Mystery'" in day.warnings[0]


def test_labels_that_differ_only_in_their_spaces_are_one(files):
    lines = table("Time,What,kWh", "{T},Grid import,{d}", "{T},Grid export,{f}")
    assert files.write([*lines[:-1], lines[-1].replace("Grid ", "Grid\xa0")]).day().values == approx(NET)


def test_values_that_all_share_one_stamp_are_refused(files):
    files.write(["Start,kWh", *(f"2024-01-15 00:00,{n}" for n in range(4)), *table("", "{T},")])
    assert "different values for the same time" in files.error()
