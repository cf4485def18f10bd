import datetime as dt

import pytest

from hems_agent.tariff.prices import prices_on
from interval_data.days.day import Day
from interval_data.problems import InputError


def test_a_list_may_be_finer_than_the_slots_on_the_day_that_the_clocks_change():
    found = prices_on(",".join(map(str, range(92))), Day(dt.date(2027, 3, 28), "Europe/Berlin", 60))
    assert found.values == pytest.approx([4 * hour + 1.5 for hour in range(23)])


@pytest.mark.parametrize("starts_at", [0, 23])
def test_prices_from_23_to_23_name_the_day_that_they_cover(tmp_path, starts_at):
    rows = ["start,price", "2026-01-09T23:00Z,9", *(f"2026-01-10T{hour:02}:00Z,20" for hour in range(23))]
    (path := tmp_path / "prices.csv").write_text("\n".join(rows))
    with pytest.raises(InputError, match="try --date 2026-01-09 --day-starts-at 23:00"):
        prices_on(str(path), Day(dt.date(2026, 1, 10), "UTC", 60, dt.time(starts_at)))
    assert prices_on(str(path), Day(dt.date(2026, 1, 9), "UTC", 60, dt.time(23))).values[0] == 9
