"""Waits after a boot until the clock can be trusted.

A Pi has no clock that runs without power. After a cut it goes on from the last time that it saved, until a time server
answers, and a plan followed meanwhile would switch the wrong hour's devices. The wait has an end, since some machines
are never told the time, and their homes need control too.
"""

import ctypes
import logging
import threading
import time
from contextlib import suppress
from pathlib import Path

log = logging.getLogger(__name__)
LONGEST_WAIT_S = 900
"""Counted from the boot. It leaves a router the time to come back from the same cut."""
_POLL_S = 1.0
_HARDWARE_SLACK_S = 60
_UNSYNCHRONISED_US = 16_000_000
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_UPTIME = Path("/proc/uptime")
_HARDWARE_CLOCK = Path("/sys/class/rtc/rtc0/since_epoch")


def wait_for_the_clock(state_folder: Path, stop: threading.Event) -> None:
    """Only if the machine has booted since the agent last ran. A first start is made by hand, on a running machine."""
    last_boot, boot = state_folder / "boot-id", _read(_BOOT_ID)
    if not boot or _read(last_boot) == boot:
        return
    if last_boot.exists() and _is_worth_waiting():
        log.warning("the clock has not been set since the boot; no set-point goes out until it is")
        while _is_worth_waiting():
            if stop.is_set():
                return
            time.sleep(_POLL_S)
        if _is_trusted():
            log.info("the clock is set")
        else:
            log.warning("the clock is still not set, and may be wrong; going on by it all the same")
    with suppress(OSError):  # a full disk must not keep the agent from starting
        last_boot.write_text(boot, encoding="ascii")


def _is_worth_waiting() -> bool:
    uptime = _read(_UPTIME).split()
    return bool(uptime) and float(uptime[0]) < LONGEST_WAIT_S and not _is_trusted()


def _is_trusted() -> bool:
    """A hardware clock with no battery starts in 1970, and so disagrees with the time that the system restored."""
    hardware_s = _read(_HARDWARE_CLOCK)
    is_kept = hardware_s.isdecimal() and abs(int(hardware_s) - time.time()) < _HARDWARE_SLACK_S
    return (is_kept and time.time() > Path(__file__).stat().st_mtime) or is_synchronised()


class _Timex(ctypes.Structure):
    """The start of adjtimex(2)'s argument, and room for the rest. With no modes set, the call only reads."""

    _fields_ = (
        ("modes", ctypes.c_uint),
        ("offset", ctypes.c_long),
        ("freq", ctypes.c_long),
        ("maxerror", ctypes.c_long),
        ("rest", ctypes.c_long * 64),
    )


def is_synchronised() -> bool:
    """By the kernel's bound on its error, as timedatectl judges it. Some time services leave the status flag alone."""
    timex = _Timex()
    return bool(ctypes.CDLL(None).adjtimex(ctypes.byref(timex)) >= 0 and timex.maxerror < _UNSYNCHRONISED_US)


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="ascii", errors="replace").strip()
    except OSError:
        return ""
