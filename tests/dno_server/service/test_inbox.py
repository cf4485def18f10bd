from dataclasses import replace

from dno_server.service.inbox import UNASKED_BURST, Inbox
from dno_server.service.metrics import Metrics
from protocol import topics
from protocol.messages import REPORT_EVERY_S, Presence


def admitted(instants_s):
    clock = iter(instants_s)
    inbox = Inbox("street", ["home"], Metrics(), lambda: next(clock))
    for _ in instants_s:
        inbox.admit("home", replace(topics.pack("street", "home", Presence(online=True)), retain=False))
    return len(list(inbox.drain(0))), inbox.last_heard["home"]


def test_reports_on_a_fast_clock_are_no_flood():
    assert admitted([n * REPORT_EVERY_S for n in range(288)]) == (288, 287 * REPORT_EVERY_S)
    assert admitted([0] * 288) == (UNASKED_BURST, 0)


def test_a_clock_that_is_set_back_shuts_nobody_out():
    assert admitted([3600, 0, 1]) == (3, 1)
