import json

import pytest

from hems_agent.home.forecast import Hindsight
from hems_agent.home_assistant.readings import read_pv_forecast, read_readings
from interval_data.problems import InputError
from tests.support.household import DAY


def test_a_forecast_that_leaves_out_the_night_does_not_shine_through_it():
    sent = {day.labels[hour]: 2 for day in (DAY, DAY.shifted(1)) for hour in range(9, 17)}
    hindsight = Hindsight(pv_forecast=read_pv_forecast(json.dumps(sent).encode()))
    assert hindsight.with_pv_forecast(0 * DAY.edges_s[1:], DAY).tolist() == [0] * 9 + [2] * 8 + [0] * 7


@pytest.mark.parametrize("payload", [b'{"battery_percent": "on"}', b'{"grid_kw": true}'])
def test_a_switch_is_no_quantity(payload):
    with pytest.raises(InputError, match="is not a number"):
        read_readings(payload)
