import datetime as dt
import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from dno_server.negotiation.left_alone import with_homes_left_alone
from feeder_sim.folder import load_street
from feeder_sim.transports.memory import run_in_memory
from protocol import topics
from tests.support.folders import DATE
from tests.support.office import write_three_cars
from tests.support.streets import line


def test_each_home_is_drawn_once_a_week_on_a_day_that_it_cannot_know(tmp_path):
    folder, lot, drawn = write_three_cars(tmp_path, incentives={"left_alone_share": 0.14}), random.Random(1), {}
    brief, first = load_street(folder, DATE).brief, DATE - dt.timedelta(DATE.toordinal() % 7)
    for date in (first + dt.timedelta(n) for n in range(7 * 40)):
        today = brief.model_copy(update={"calendar": brief.calendar.model_copy(update={"date": date})})
        vars(today).pop("day", None)
        drawn[date] = with_homes_left_alone(today, drawn.get, lot).left_alone
    weeks = Counter((home, date.toordinal() // 7) for date, homes in drawn.items() for home in homes)
    assert len(weeks) == 3 * 40 and set(weeks.values()) == {1}
    assert max(Counter(date.weekday() for date, homes in drawn.items() if "a" in homes).values()) < 40 / 2


@pytest.mark.parametrize(("limit_a", "left_alone"), [(20, ["a"]), (9, [])])
def test_a_home_keeps_its_own_plan_unless_the_feeder_cannot_bear_it(tmp_path, limit_a, left_alone):
    """Its charger alone draws 11 A."""
    street, packets = load_street(write_three_cars(tmp_path, feeder={"lines": [line(limit_a=limit_a)]}), DATE), []
    negotiation = street.brief.negotiation.model_copy(update={"max_rounds": 30})
    brief = street.brief.model_copy(update={"left_alone": ["a"], "negotiation": negotiation})
    result = run_in_memory(replace(street, brief=brief), on_packet=packets.append).result
    assert (result.status, result.left_alone, result.absent, result.unconfirmed) == ("agreed", left_alone, [], [])
    assert np.allclose(result.homes["a"].agreed_kw, result.homes["a"].uncoordinated_kw) == bool(left_alone)
    *before, commit = [topics.unpack(each) for each in packets if "/a/down/" in each.topic]
    assert (commit.terms is None) == bool(left_alone)
    assert sum(each.type == "request" for each in before) > 3  # so nothing gives it away before the commit
