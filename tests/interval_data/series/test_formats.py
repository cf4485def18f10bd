"""Published layouts, each in a small file of the same form."""

import gzip

import pytest
from pytest import approx

from interval_data.files.cells import archive, rows
from interval_data.series.values import column_names
from tests.support.downloads import zipped

BRISBANE = "Australia/Brisbane"
SHAPE = [slot * 5 % 7 / 10 for slot in range(48)]
HOURLY = [SHAPE[slot] + SHAPE[slot + 1] for slot in range(0, 48, 2)]
ENDS = ",".join(f"{slot // 2 % 24}:{slot % 2 * 30:02}" for slot in range(1, 49))


def cells(values):
    return ",".join(map(str, values))


def nem12(suffix, values, nmi="NMI1", unit="kWh", date="20240115", tail="A,,,20240116000000,"):
    return [f"200,{nmi},E1B1,1,{suffix},N1,M1,{unit},{1440 // len(values)},", f"300,{date},{cells(values)},{tail}"]


SOLAR_HOME = [
    *nem12("E1", SHAPE),
    *nem12("E2", [10] * 288, unit="WH"),
    *nem12("B1", [0.125] * 96),
    *nem12("Q1", [9] * 48, unit="kVArh"),
]


@pytest.mark.parametrize("head", [[], ["100,NEM12,202401160000,A,B"]])
def test_nem12_gives_net_import_over_mixed_intervals(files, head):
    files.write([*head, *SOLAR_HOME, "900"])
    assert files.day(zone=BRISBANE).values == approx([v + 0.12 - 0.5 for v in HOURLY])
    assert files.day(zone=BRISBANE, column="import").values == approx([v + 0.12 for v in HOURLY])
    assert files.day(zone=BRISBANE, column="export").values == approx([0.5] * 24)
    assert files.day(zone=BRISBANE, column="e1").values == approx(HOURLY)


def test_nem12_is_in_market_time_whatever_the_season(files):
    files.write([*nem12("E1", [5] * 48, date="20240114"), *nem12("E1", SHAPE)])
    assert files.day(zone="Australia/Sydney", time_zone="Australia/Sydney").values == approx([10, *HOURLY[:23]])


def test_a_zip_of_several_meters_needs_one_named(files):
    members = {"a.csv": "\n".join(SOLAR_HOME), "b": "\n".join(nem12("E1", [1] * 48, "NMI2")), "__MACOSX/._a": "\0"}
    assert "set `column` to one of 'NMI1', 'NMI2'" in files.write(zipped(members)).error()
    assert "'NMI1 E1'" in files.error(column="E1")
    assert column_names(files.path) == ["NMI1", "NMI2"]
    assert files.day(zone=BRISBANE, column="NMI2").values == approx([2] * 24)
    assert files.day(zone=BRISBANE, column="NMI1 export").values == approx([0.5] * 24)


def test_nem12_null_intervals_are_gaps_and_not_zeros(files):
    files.write([*nem12("E1", [1] * 10 + [0] * 2 + [1] * 36, tail="V,,,,"), "400,1,10,A,,", "400,11,12,N,,"])
    day = files.day(zone=BRISBANE)
    assert day.values == approx([2] * 24)
    assert "from 2024-01-15 05:00 to 2024-01-15 06:00" in day.warnings[0]


def test_nem12_takes_the_later_update_of_a_day(files):
    day = files.write([*nem12("E1", SHAPE, tail="A,,,20240301000000,"), *nem12("E1", [9] * 48)]).day(zone=BRISBANE)
    assert day.values == approx(HOURLY)
    assert "given twice" in day.warnings[0]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["100,NEM13,202401160000,A,B", "900"], "NEM13"),
        (["100,NEM12,202401160000,A,B", "900"], "no 300 record"),
        (["100,NEM12", SOLAR_HOME[1]], "line 2: a 300 record comes before"),
        ([SOLAR_HOME[0], "300,20240115,1,2,A,,,,"], "line 2: the day has 2 values, but its 200 record promises 48"),
        ([SOLAR_HOME[0], SOLAR_HOME[1].replace("300", "30", 1)], "line 2: '30' is not a kind of NEM12 record"),
        (nem12("E1", ["x"] * 48), "line 2: 'x' is not a number"),
    ],
)
def test_a_broken_nem_file_is_explained(files, lines, cause):
    assert cause in files.write(lines).error()


@pytest.mark.parametrize("date", ["1/07/2012", "1-Jul-12"])
def test_ausgrid_gives_net_consumption_or_generation(files, date):
    channels = {"CL": [0.25] * 48, "GC": SHAPE, "GG": [0.5] * 48}
    body = [f"{home},3.78,2076,{name},{date},{cells(kwh)}" for home in (1, 2) for name, kwh in channels.items()]
    files.write(["Solar homes", f"Customer,Generator Capacity,Postcode,Consumption Category,date,{ENDS}", *body])
    assert column_names(files.path) == ["1", "2"]
    assert files.day("2012-07-01", BRISBANE, column=2).values == approx([v - 0.5 for v in HOURLY])
    assert files.day("2012-07-01", BRISBANE, column="2 consumption").values == approx([v + 0.5 for v in HOURLY])
    assert files.day("2012-07-01", BRISBANE, column="2 generation").values == approx([1] * 24)


@pytest.mark.parametrize(
    "labels",
    [
        ENDS,
        cells(f"{slot // 2:02}:{slot % 2 * 30:02}" for slot in range(48)),
        cells(f"{slot // 2:02}:{slot % 2 * 30:02} - {slot // 2:02}:{slot % 2 * 30 + 29}" for slot in range(48)),
        cells(f"hh_{slot}" for slot in range(48)),
    ],
)
def test_a_table_with_a_row_a_day(files, labels):
    files.write([f"Date,{labels},Total", f"2024-01-15,{cells(SHAPE)},99"])
    assert files.day(unit="kWh").values == approx(HOURLY)


def test_a_gzipped_table_with_a_column_a_home(files):
    body = [f"2024-01-15 {(slot + 1) // 2}:{(slot + 1) % 2 * 30:02},1,{kwh}" for slot, kwh in enumerate(SHAPE)]
    files.write(gzip.compress("\n".join(["interval_end_local,13,14", *body]).encode()), "load_kwh.csv.gz")
    assert column_names(files.path) == ["13", "14"]
    assert files.day(column="14").values == approx(HOURLY)


def test_a_total_beside_its_parts_is_not_added_to_them(files):
    files.write(["time,Import kWh,Import T1 kWh,Export kWh", *(f"2024-01-15 {h}:00,2,1,1" for h in range(24))])
    assert "`column`" in files.error()


def test_export_that_is_written_negative_stays_export(files):
    files.write(["time,Import kWh,Export kWh", *(f"2024-01-15 {h}:00,2,-0.5" for h in range(24))])
    assert files.day().values == approx([1.5] * 24)


def test_aemo_prices_are_dollars_a_megawatt_hour_stamped_at_the_end(files):
    body = [f"NSW1,2024/01/{15 + n // 288} {n // 12 % 24:02}:{n % 12 * 5:02}:00,7000,{n},TRADE" for n in range(1, 289)]
    files.write(["REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", *body])
    assert files.day(zone=BRISBANE, of="price").values == approx([(12 * hour + 6.5) / 10 for hour in range(24)])


def test_agile_prices_include_tax_and_last_as_long_as_they_say(files):
    files.write(
        [
            "value_exc_vat,value_inc_vat,valid_from,valid_to",
            "20,21,2024-01-15T06:30:00Z,2024-01-16T00:00:00Z",
            "-2,-2.1,2024-01-15T00:00:00Z,2024-01-15T06:30:00Z",
        ]
    )
    assert files.day(of="price").values == approx([-2.1] * 6 + [9.45] + [21] * 17)


@pytest.mark.parametrize(
    ("header", "written", "cents", "warns"),
    [
        ("price", 25, 25, False),
        ("EUR/MWh", 250, 25, False),
        ("Rate (£/kWh)", 0.25, 25, False),
        ("price", 0.2, 0.2, True),
    ],
)
def test_price_units(files, header, written, cents, warns):
    day = files.write([f"timestamp,{header}", *(f"2024-01-15 {h}:00+00:00,{written}" for h in range(24))]).day(
        of="price"
    )
    assert day.values == approx([cents] * 24)
    assert any("`unit`" in warning for warning in day.warnings) == warns


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"0" * 2_000_001, "larger than the 2 MB allowed"),
        (gzip.compress(b"0" * 2_000_001), "unpacks to more than the 2 MB"),
        (gzip.compress(b"0" * 500_000) * 5, "unpacks to more than the 2 MB"),
        (zipped({"a.csv": "0" * 1_500_000, "b.csv": "0" * 1_500_000}), "unpacks to more than the 2 MB"),
        (zipped({f"{n}.csv": "" for n in range(1001)}), "more than the 1000 files"),
        (gzip.compress(b"start,load\n" * 99)[:-12], "damaged or cut short"),
        (zipped({"a.csv": "start,load"})[:-9], "damaged or cut short"),
        (zipped({"[Content_Types].xml": ""}), "save the sheet as CSV"),
        (zipped({"a.csv": "a,b", "b.csv": "c,d"}), "holds 2 files"),
        (b"0" * 1_500_000, "a line is longer"),
        (b"0," * 30_000, "columns allowed"),
        (b"\n" * 2000, "lines allowed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_and_archives_past_a_limit_are_refused(files, monkeypatch, content, cause):
    monkeypatch.setattr(archive, "MAX_DATA_BYTES", 2_000_000)
    monkeypatch.setattr(rows, "MAX_LINES", 1000)
    assert cause in files.write(content).error()
