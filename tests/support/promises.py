"""The four promises, checked on a run's own figures."""

import numpy as np
import pytest

from dno_server.feeder.network import Network
from tests.support.homes import assert_keeps_comfort


def within_limits(layout, net_kw):
    network = Network(layout)
    flow = network.solve(np.array(net_kw))
    amps, volts = np.abs(flow.conductor_a).reshape(len(network.sections), -1).max(1), np.abs(flow.node_v)
    ratings = [min(layout.lines[line].limit_a or np.inf for line in lines) for lines in network.sections]
    in_band = (layout.min_voltage_v or 0) - 0.05 <= volts.min() and volts.max() <= (layout.max_voltage_v or 1e9) + 0.05
    return bool((amps <= 1.001 * np.array(ratings)).all() and in_band)


def assert_promises(street, run):
    result, tariff = run.result, street.brief.market().tariff
    named = {*result.absent, *result.unconfirmed}
    followed_kw = []
    for home in street.homes:
        on_record, schedule = result.homes[home.id], run.schedules.get(home.id)
        followed_kw.append(schedule.plan.net_kw if schedule else on_record.uncoordinated_kw)
        if home.id not in named:
            assert schedule.terms and schedule.bill == on_record.bill
            np.testing.assert_allclose(schedule.plan.net_kw, on_record.agreed_kw, atol=1e-6)
        if schedule:
            assert_keeps_comfort(home, schedule.plan.unname(home.day))
        if home.id in result.absent:
            assert (on_record.import_price, on_record.credit) == (result.import_price, 0)
        if result.incentives != "none":
            assert on_record.bill <= tariff.bill(np.array(on_record.uncoordinated_kw)) + 1e-4
            assert not schedule or schedule.saving >= -1e-4
        assert on_record.uncoordinated_bill == pytest.approx(tariff.bill(np.array(on_record.uncoordinated_kw)))
    assert (result.status == "agreed") == result.within_limits == (not result.exceeded_limits)
    if not result.undelivered:
        assert result.within_limits == within_limits(street.brief.layout, [h.agreed_kw for h in result.homes.values()])
    if result.within_limits and all(home.offer_round is not None for home in result.homes.values()):
        assert within_limits(street.brief.layout, followed_kw)


HOME_FIELDS = {"version", "type", "negotiation", "round", "uncoordinated", "net_kw", "online", "reason"}
HOME_FIELDS |= {"keeps_past", "report", "claim", "next_statement", "least_costs"}
CLAIM_FIELDS = {"date", "net_kw", "alone_kw", "wear"}
REPORT_FIELDS = {"date", "slot", "seconds", "net_kw", "surprise_kw", "measured", "holding", "holds_export"}
DEVICE_WORDS = ("battery", "soc", "pv", "curtail", "appliance", "vehicle", "dryer", "dishwasher", "pump", "heater")


def assert_private(topic, message):
    if "/up/" in topic:
        assert set(message) <= HOME_FIELDS and set(message.get("report", ())) <= REPORT_FIELDS
        assert set(message.get("claim", ())) <= CLAIM_FIELDS
    text = f"{topic} {message}".lower()
    assert not [word for word in DEVICE_WORDS if word in text]
