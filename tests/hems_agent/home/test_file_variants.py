"""A home's file as other editors and keyboards save it."""

import datetime as dt

import pytest

from hems_agent.devices.appliance import Appliance
from hems_agent.home.loading import load_household
from interval_data.days.day import Day
from interval_data.problems import InputError

DAY = Day(dt.date(2026, 1, 31), "UTC", 60)
HOME = (
    'id = "h"\nload_kw = 1\n[[appliances]]\nname = "sèche linge"\npower_kw = 2\nminutes = 60\nwindow = "09:00-17:00"\n'
)


def load(folder, text, encoding="utf-8"):
    (folder / "home.toml").write_text(text, encoding)
    return load_household(folder / "home.toml", DAY)


@pytest.mark.parametrize(("old", "new"), [("è", "e\u0300"), (" linge", "\u00a0linge"), (" = ", "\u00a0=\u00a0")])
def test_what_looks_the_same_is_read_the_same(tmp_path, old, new):
    home = load(tmp_path, HOME.replace(old, new))
    assert (home.of(Appliance)[0].name, home.warnings) == ("sèche linge", [])


def test_a_name_may_hold_a_joined_emoji(tmp_path):
    assert load(tmp_path, HOME.replace("linge", "👩\u200d🔬")).devices[0].name == "sèche 👩\u200d🔬"


def test_a_code_page_is_never_guessed_silently(tmp_path):
    assert "'sèche linge' may be misread" in load(tmp_path, HOME, "cp1252").warnings[0]
    assert load(tmp_path, HOME, "utf-16").warnings == []
    assert load(tmp_path, "# café\n" + HOME.replace("è", "e"), "cp1252").warnings == []


@pytest.mark.parametrize("line", ["power_kw = 2", "minutes = 60"])
def test_true_is_not_one(tmp_path, line):
    key = line.split()[0]
    with pytest.raises(InputError, match=f"{key}: should be a number, not true"):
        load(tmp_path, HOME.replace(line, f"{key} = true"))


def test_a_syntax_error_that_a_code_page_causes_says_so(tmp_path):
    with pytest.raises(InputError, match="save it as UTF-8"):
        load(tmp_path, HOME.replace("sèche linge", "表示"), "cp932")  # its second byte is a backslash


def test_a_number_in_quotes_is_read_or_explained(tmp_path):
    assert load(tmp_path, HOME.replace("= 60", '= "60"')).devices[0].minutes == 60
    with pytest.raises(InputError, match="without quotes"):
        load(tmp_path, HOME.replace("load_kw = 1", 'load_kw = "1.5"'))
