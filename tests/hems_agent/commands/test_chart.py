import numpy as np
import pytest
from rich.cells import cell_len

from hems_agent.commands.chart import draw
from hems_agent.planner.exact import plan_alone
from hems_agent.state.journal import Journal
from hems_agent.state.schedule import Schedule
from protocol.tariff import Tariff
from tests.support.homes import DAY, appliance, household

NAME = "洗衣机 [bold]in the cellar"


@pytest.fixture(scope="module")
def schedule():
    """The only cheap hours are those from 02:00 to 04:00, and the battery lasts for the dear one at 18:00."""
    battery = {"capacity_kwh": 2, "charge_kw": 1, "discharge_kw": 2, "initial_soc": 0, "final_soc": 0}
    battery |= {"charge_efficiency": 1, "discharge_efficiency": 1, "wear_price": 15}
    home = household(load_kw=2, battery=battery, appliances=[appliance(NAME, 1, 90, "00:00-24:00")])
    prices = np.array([20.0, 20, 9, 10] + [20] * 14 + [60] + [20] * 5)
    tariff = Tariff(prices, 0 * prices, 1)
    return Schedule.alone(*plan_alone(home, tariff), tariff)


def strips(schedule, journal=None, width=60, **options):
    return [line.plain.split("|") for line in draw(schedule, journal, width, **options)]


def test_prices_devices_and_charge_stand_under_their_hours(schedule):
    lines = strips(schedule)
    by_name = {line[0].strip(): line[1:] for line in lines}
    assert by_name["Import price"] == [" " * 18 + "█" + " " * 5, " 60 c"]
    assert by_name["洗衣机 [bold]in"][0] == "  █▄".ljust(24)
    assert [line[1] for line in lines[-4:-1:2]] == [("   " + "█" * 15).ljust(24), ("  " + "█" * 16).ljust(24)]
    assert lines[-1][0].index("18:00") == cell_len(lines[0][0]) + 1 + 18


def test_the_charge_of_a_day_under_way_passes_through_the_one_last_known(schedule):
    journal = Journal.blank(DAY).model_copy(
        update={"until_s": DAY.edges_s[22], "progress": {"battery_kw/": {"kwh": 2}}}
    )
    assert strips(schedule, journal)[-4][1].endswith("██")


@pytest.mark.parametrize("width", [52, 80, 130, 200])
def test_it_fits_the_terminal_and_has_a_plain_form(schedule, width):
    lines = strips(schedule, width=width, ascii_only=True)
    assert max(cell_len("|".join(line)) for line in lines) <= width
    assert len({cell_len(line[0] + line[1]) for line in lines[:-1]}) == 1
    assert all(line[1].isascii() for line in lines[:-1])
