"""Child processes that are all stopped on the way out, whatever the reason."""

import socket
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Self

from feeder_sim.run_record import RunFailed

_GRACE_S = 10


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port: int = probe.getsockname()[1]
        return port


class Children:
    def __init__(self, log_folder: Path, environment: Mapping[str, str]) -> None:
        self._log_folder, self._environment = log_folder, environment
        self._started: list[tuple[str, subprocess.Popen[bytes], Path]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for _name, process, _log in reversed(self._started):
            process.terminate()
        for _name, process, _log in self._started:
            try:
                process.communicate(timeout=_GRACE_S)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def start(self, name: str, module: str, *arguments: str) -> None:
        log = self._log_folder / f"{len(self._started)}.log"
        with log.open("wb") as output:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "feeder_sim.transports.child", module, *arguments],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env=self._environment,
                start_new_session=True,  # Ctrl-C reaches only us, and we stop them in order
            )
        self._started.append((name, process, log))

    def last_words(self) -> list[str]:
        logs = ((name, log.read_text(errors="replace").strip()) for name, _process, log in self._started)
        return [f"{name}: {text.splitlines()[-1]}" for name, text in logs if text]

    def check_alive(self) -> None:
        for name, process, log in self._started:
            if process.poll() is not None:
                last_words = log.read_text(errors="replace").strip().splitlines()[-5:]
                raise RunFailed("\n".join([f"{name} stopped with exit code {process.returncode}", *last_words]))
