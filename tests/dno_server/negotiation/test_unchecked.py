"""The verdict says what it does not know."""

import json

import pytest

from dno_server.brief import Brief
from dno_server.wording import describe_limits
from feeder_sim.folder import Street, load_street
from feeder_sim.transports.lossy import Faults, LossyRun
from feeder_sim.transports.memory import run_in_memory
from tests.support.folders import DATE
from tests.support.programs import run
from tests.support.streets import BAND, line, negotiated, write_street

HOME = {"phase": "abc", "own": {"load_kw": 1}}


def known_street(folder, homes=None, feeder=None, slot_minutes=15):
    feeder = BAND | {"lines": [line(limit_a=50), line("spur")]} | (feeder or {})
    homes = {"h": HOME} | (homes or {})
    return write_street(folder, homes, feeder=feeder, slot_minutes=slot_minutes, negotiation={"max_rounds": 2})


def test_a_street_that_is_fully_known_has_nothing_unchecked(tmp_path):
    assert negotiated(known_street(tmp_path)).unchecked == []
    assert "within all limits.\n" in run("feeder-sim", "run", tmp_path, "--date", DATE).stdout


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"feeder": dict.fromkeys(BAND)}, ["No voltage band"]),
        ({"feeder": {"max_voltage_v": None}}, ["No max_voltage_v"]),
        ({"feeder": {"lines": [line("mid", limit_a=50), line("end", "mid")]}}, ["limit_a", "1 line", "mid to end"]),
        ({"homes": {"new": {}}}, ["No phase", "1 home", ": new."]),
        ({"homes": {"shop": {"phase": "a", "agent": False, "history_kw": 2}}}, ["forecast", ": shop."]),
        ({"slot_minutes": 30}, ["mean of each 30-minute slot"]),
    ],
)
def test_each_gap_is_named_from_the_stored_brief_and_changes_no_status(tmp_path, change, words):
    street = load_street(known_street(tmp_path, **change), DATE)
    result = run_in_memory(Street(Brief.model_validate_json(street.brief.model_dump_json()), street.homes)).result
    (text,) = result.unchecked
    assert [word for word in words if word not in text] == []
    assert (result.status, result.limits_set) == ("agreed", True)


def test_homes_that_were_never_heard_are_named(tmp_path):
    street = load_street(known_street(tmp_path, {"past": HOME | {"history_kw": 1}, "none": HOME}), DATE)
    away = Faults(outages_s=dict.fromkeys(["past", "none"], (0, 1e6)))
    forecast, guess = LossyRun(street, away, seed=0).run().result.unchecked
    assert forecast.endswith("a forecast: past.")
    assert "a guess" in guess and guess.endswith(": none.")


@pytest.mark.parametrize("rating_a", [None, 60, 80])
def test_a_neutral_beyond_the_phases_rating_is_warned_of_or_judged(tmp_path, rating_a):
    """One phase draws 40 A and another returns 40 A, which makes 40 × √3 in the neutral."""
    kw = 40 * 400 / 3**0.5 / 1e3
    homes = {"h": {"phase": "a", "own": {"load_kw": kw}}, "pv": {"phase": "b", "agent": False, "load_kw": -kw}}
    ideal = line(r_ohm=0, x_ohm=0, r0_ohm=0, x0_ohm=0, limit_a=50, neutral_limit_a=rating_a)
    result = negotiated(known_street(tmp_path, homes, {"lines": [ideal]}))
    assert result.agreed.max_neutral_a == pytest.approx(40 * 3**0.5)
    assert result.status == ("limits_exceeded" if rating_a == 60 else "agreed")
    assert sum("neutral of tx to end carries 69.3 A" in text for text in result.warnings) == (rating_a is None)
    assert sum("neutral_limit_a" in text for text in result.unchecked) == (rating_a is None)
    exceeded = [text.split(", at")[0] for text in describe_limits(result.exceeded_limits)]
    assert exceeded == ["line tx to end, neutral: 69.3 A on a rating of 60"] * (rating_a == 60)


@pytest.mark.parametrize(
    "command",
    [
        f"feeder-sim run . --date {DATE}",
        f"feeder-sim study . --from {DATE} --to {DATE}",
        f"dno-server check --config operator.toml --date {DATE}",
    ],
)
def test_with_no_limit_nothing_claims_to_be_within_limits(tmp_path, command):
    ran = run(*command.split(), cwd=write_street(tmp_path, {"h": HOME}))
    assert ran.returncode == 0
    assert "no limits" in ran.stdout.lower() and "Not checked:\n  No voltage band" in ran.stdout
    assert "within" not in ran.stdout and "breaks no limit" not in ran.stdout


def test_a_simulation_names_the_homes_whose_jobs_hide_in_a_mean(tmp_path):
    def with_job(minutes):
        return HOME | {
            "own": {"appliances": [{"name": "kiln", "power_kw": 5, "minutes": minutes, "window": "01:00-05:00"}]}
        }

    known_street(tmp_path, {"short": with_job(20), "whole": with_job(60), "ragged": with_job(70)}, slot_minutes=30)
    ran = run("feeder-sim", "run", tmp_path, "--date", DATE, "--json", tmp_path / "r.json")
    _, named = json.loads((tmp_path / "r.json").read_text())["unchecked"]
    assert named.endswith(": short, ragged.") and named in ran.stdout
