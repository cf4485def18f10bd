import datetime as dt
from typing import Annotated

import pytest

from interval_data.problems import Problems
from interval_data.series.values import Series, SeriesFile
from interval_data.settings.fields import ClockTime, ClockWindow, Fraction, Name, Settings, TimeZone, at_most
from interval_data.settings.toml_file import read_settings


class Job(Settings):
    name: Name
    power_kw: Annotated[float, at_most(1000, "kW", "watts")] = 1
    window: ClockWindow | None = None


class Home(Settings):
    time_zone: TimeZone = "UTC"
    starts_at: ClockTime = dt.time(0)
    share: Fraction = 1
    load_kw: Series = 0.0
    pv_kw: Series | None = None
    jobs: tuple[Job, ...] = ()


def read(files, content):
    problems = Problems()
    return read_settings(files.write(content).path, Home, problems), problems.errors


def test_a_file_from_windows_is_read(files):
    text = (
        'starts_at = "12:30"\r\nload_kw = [1, 2.5]\r\npv_kw = { file = "a.csv", column = 13 }\r\n[[jobs]]\r\nname = 7'
    )
    home, errors = read(files, text.encode("utf-16"))
    assert errors == []
    assert (home.starts_at, home.load_kw, home.jobs[0].name) == (dt.time(12, 30), [1, 2.5], "7")
    assert home.pv_kw == SeriesFile(file="a.csv", column="13")


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ('load_kw = "a.csv"', "load_kw: should be a number, a list of numbers or { file"),
        ("pv_kw = true", "pv_kw: should be a number, a list"),
        ("load_kw = nan", "load_kw: should be a finite number"),
        ('load_kw = [1, "x"]', "load_kw[2]: should be a valid number"),
        ('load_kw = { column = "a" }', "load_kw.file: this key is required"),
        ('load_kw = { file = "a", colum = "a" }', "load_kw.colum: unknown key; did you mean 'column'?"),
        ('pv_kw = { file = "a", unit = "amps" }', "pv_kw.unit: 'amps' is not a unit"),
        ('pv_kw = { file = "a", stamps = "middle" }', "pv_kw.stamps: should be 'start' or 'end'"),
        ("share = 90", "share: 90 looks like a percentage; write it as a fraction, 0.9"),
        ('time_zone = "Australia/Sidney"', "did you mean 'Australia/Sydney'?"),
        ('starts_at = "noon"', "starts_at: 'noon' is not a time"),
        ('[[jobs]]\nname = "dryer"\npower_kw = 2500', "jobs[dryer].power_kw: 2500 kW is more than"),
        ('[[jobs]]\nname = "a/b"', "leave out slashes"),
        ('[[jobs]]\nname = "a"\nshare = 1', "it belongs in the top of the file"),
        ("share = 0,5", "use a decimal point"),
        ("time_zone = “UTC”", "use straight quotes"),
    ],
)
def test_one_mistake_gives_one_clear_error(files, text, error):
    _, errors = read(files, text)
    assert len(errors) == 1
    assert error in errors[0]


def test_all_mistakes_are_reported_at_once_and_the_rest_is_kept(files):
    home, errors = read(files, 'share = 2\nlod_kw = 1\npv_kw = 3\n[[jobs]]\nwindow = "x"\n[[jobs]]\nname = "ok"')
    assert len(errors) == 4
    assert (home.pv_kw, [job.name for job in home.jobs]) == (3, ["ok"])
