"""`hems-agent run` on a machine whose boot, uptime and clocks the test sets."""

import ctypes
import struct
import threading
import time
from types import SimpleNamespace

import pytest

from hems_agent.commands import run as command
from hems_agent.service import boot_clock
from hems_agent.service.boot_clock import LONGEST_WAIT_S
from interval_data.days.clock import CLOCK_VARIABLE, real_time, set_clock

UP_S = 20


class Machine:
    def __init__(self, folder, monkeypatch):
        self.folder, self.stop, self.boots = folder, threading.Event(), 0
        (folder / "home.toml").write_text('id = "home-1"\nload_kw = 1\n')
        for name in ("_BOOT_ID", "_UPTIME", "_HARDWARE_CLOCK"):
            monkeypatch.setattr(boot_clock, name, folder / name)
        monkeypatch.setattr(boot_clock, "_POLL_S", 10)
        monkeypatch.setattr(boot_clock, "time", SimpleNamespace(time=time.time, sleep=self._pass))
        monkeypatch.setattr(boot_clock, "is_synchronised", lambda: self.up_s >= self.set_at_s)
        monkeypatch.setattr(command, "start_logging", lambda: None)
        monkeypatch.setattr(command, "stop_on_signal", lambda: self.stop)
        monkeypatch.setattr(command, "AgentProcess", lambda *_, **__: SimpleNamespace(run=self._take_control))

    def boot(self, set_at_s=float("inf"), stopped_at_s=float("inf")):
        self.boots, self.up_s, self.set_at_s, self.stopped_at_s = self.boots + 1, 0, set_at_s, stopped_at_s
        (self.folder / "_BOOT_ID").write_text(f"{self.boots}\n")
        self._pass(UP_S)
        return self

    def control_begins_at_s(self):
        self.began_s = None
        command.run(self.folder / "home.toml", state_dir=self.folder / "state", home_broker="mqtt://127.0.0.1:1")
        return self.began_s

    def _take_control(self, _stop):
        self.began_s = self.up_s

    def _pass(self, seconds):
        self.up_s += seconds
        (self.folder / "_UPTIME").write_text(f"{self.up_s:.2f} 1.00\n")
        if self.up_s >= self.stopped_at_s:
            self.stop.set()


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """The agent has run on it before, and that first start did not wait."""
    machine = Machine(tmp_path, monkeypatch)
    assert machine.boot().control_begins_at_s() == UP_S
    return machine


@pytest.mark.parametrize("set_at_s", [UP_S, 300])
def test_after_a_boot_control_begins_when_the_clock_is_set(machine, caplog, set_at_s):
    assert machine.boot(set_at_s).control_begins_at_s() == set_at_s
    assert ("no set-point goes out" in caplog.text) == (set_at_s > UP_S)


def test_a_clock_that_is_never_set_is_followed_in_the_end(machine, caplog):
    assert machine.boot().control_begins_at_s() == LONGEST_WAIT_S
    assert "may be wrong" in caplog.text


@pytest.mark.parametrize(("has_battery", "begins_s"), [(True, UP_S), (False, LONGEST_WAIT_S)])
def test_a_hardware_clock_counts_only_if_it_kept_the_time(machine, has_battery, begins_s):
    (machine.folder / "_HARDWARE_CLOCK").write_text(f"{int(time.time()) if has_battery else UP_S}\n")
    assert machine.boot().control_begins_at_s() == begins_s


def test_a_restart_within_one_boot_does_not_wait(machine):
    assert machine.control_begins_at_s() == UP_S


def test_it_can_be_stopped_while_it_waits_and_then_waits_again(machine):
    assert machine.boot(300, stopped_at_s=100).control_begins_at_s() is None
    assert machine.up_s == 100
    machine.stopped_at_s = float("inf")
    machine.stop.clear()
    assert machine.control_begins_at_s() == 300


def test_the_simulated_clock_is_always_trusted(machine, monkeypatch):
    set_clock(machine.folder / "clock", real_time())
    monkeypatch.setenv(CLOCK_VARIABLE, str(machine.folder / "clock"))
    assert machine.boot().control_begins_at_s() == UP_S


@pytest.mark.parametrize(
    ("result", "error_us", "is_set"), [(0, 500, True), (5, 500, True), (5, 16e6, False), (-1, 0, False)]
)
def test_the_kernel_is_only_read_and_judged_by_its_bound_on_the_error(monkeypatch, result, error_us, is_set):
    def adjtimex(pointer):
        assert not any(ctypes.string_at(pointer, 208))
        answer = struct.pack("Illl", 0, 16_000_000, 16_000_000, int(error_us))
        ctypes.memmove(pointer, answer, len(answer))
        return result

    monkeypatch.setattr(ctypes, "CDLL", lambda _: SimpleNamespace(adjtimex=adjtimex))
    assert boot_clock.is_synchronised() == is_set
