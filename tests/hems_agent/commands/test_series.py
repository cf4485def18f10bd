import pytest

from hems_agent.commands.series import series
from interval_data.terminal import new_app, run_app

HOURS = [f"2024-01-15 {hour:02}:00,{0.5 + hour % 2}" for hour in range(24)]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(lines, *options):
        (tmp_path / "meter.csv").write_text("\n".join(lines), encoding="utf-8")
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr("sys.argv", ["series", "meter.csv", *options])
        app = new_app("")
        app.command()(series)
        with pytest.raises(SystemExit) as stopped:
            run_app(app)
        return stopped.value.code, *capsys.readouterr()

    return run


def test_the_summary_shows_what_was_understood(run):
    code, out, err = run(["time,Usage (kWh)", *HOURS[:4], *HOURS[8:]], "--time-zone", "Europe/Berlin")
    assert (code, err) == (0, "")
    for fact in ("kWh; intervals stamped at their start", "Europe/Berlin", "2024-01-15 00:00 to 2024-01-16 00:00"):
        assert fact in out
    assert "1, 4.0 h in all; longest 2024-01-15 04:00 to 2024-01-15 08:00" in out
    assert "24.000 kWh a day, 20.000 kWh" in out


def test_csv_has_mean_power_and_is_empty_in_a_gap(run):
    options = ("--csv", "--minutes", "30", "--unit", "Wh", "--time-zone", "Asia/Kolkata")
    lines = run(["time,Usage", *HOURS[:4], *HOURS[8:]], *options)[1].splitlines()
    assert lines[:2] == ["start,value", "2024-01-15T00:00:00+05:30,0.0005"]
    assert [line.split(",")[1] for line in lines[7:18]] == ["0.0015"] * 2 + [""] * 8 + ["0.0005"]
    assert len(lines) == 49


def test_its_csv_reads_back_unchanged(run):
    out = run(["time,kWh", *HOURS], "--csv", "--time-zone", "Australia/Sydney")[1]
    assert run(out.splitlines(), "--csv") == (0, out, "")


def test_local_stamps_without_a_zone_get_a_warning(run):
    assert "read as UTC; set --time-zone" in run(["time,kWh", *HOURS])[2]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ((), "meter.csv: nothing says what unit 'Usage' is in; set --unit"),
        (("--unit", "amps"), "--unit: 'amps' is not a unit"),
        (("--time-zone", "Mars"), "--time-zone: 'Mars' is not a time zone"),
        (("--stamps", "middle"), "--stamps: should be 'start' or 'end'"),
        (("--minutes", "0"), "--minutes: 0 does not divide a day"),
    ],
)
def test_bad_input_exits_2_and_names_the_option(run, options, cause):
    code, out, err = run(["time,Usage", *HOURS], *options)
    assert (code, out) == (2, "")
    assert cause in err


def test_a_files_text_cannot_steer_the_terminal(run):
    out = run(["time,[bold]\x1b[2J kWh", *HOURS])[1]
    assert "[bold]\\x1b[2J kWh" in out
