"""Real programs for tests, each on a free loopback port and stopped by its own id."""

import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from feeder_sim.transports.children import free_port


def need(program, *folders):
    """The path of a system program. Without it the test is skipped."""
    found = shutil.which(program, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin", *map(str, folders)]))
    return found or pytest.skip(f"{program} is not installed")


def command(name):
    """One of our three commands, as installed beside this Python."""
    return str(Path(sys.executable).with_name(name))


def run(name, *arguments, timeout=120, **options):
    return subprocess.run(
        [command(name), *map(str, arguments)],
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
        timeout=timeout,
        **options,
    )


def until(condition, timeout_s=60):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout_s} s"
        time.sleep(0.02)
    return value


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Program:
    """A process that can be killed and started again. Its output goes to `log`."""

    def __init__(self, arguments, log, env=None):
        self.arguments, self.log, self.env = [str(each) for each in arguments], log, env or {}
        self.process = None

    def start(self):
        with self.log.open("ab") as output:
            self.process = subprocess.Popen(
                self.arguments, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=os.environ | self.env
            )
        return self

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    @property
    def alive(self):
        return self.process.poll() is None


class Mosquitto(Program):
    """Open to anyone on loopback, and without persistence."""

    def __init__(self, folder):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        config = folder / "mosquitto.conf"
        config.write_text(
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\nmax_queued_messages 20000\n"
        )
        super().__init__([need("mosquitto"), "-c", config], folder / "mosquitto.log")

    def start(self):
        super().start()
        until(lambda: listening(self.port))
        return self
