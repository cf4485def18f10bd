"""Makes a running Mosquitto read its files again. It then drops the sessions whose password is gone, and no others."""

import os
import signal
from pathlib import Path

_BY_HAND = "It takes effect once you reload Mosquitto: systemctl reload mosquitto"


def reload_mosquitto(pid_file: str | None) -> str:
    """Returns a sentence on what happened."""
    if not pid_file:
        return _BY_HAND
    try:
        pid = int(Path(pid_file).read_text(encoding="ascii"))
        # A stale file may name some other process by now, and SIGHUP would end that one.
        if Path(f"/proc/{pid}/comm").read_text(encoding="ascii").strip() == "mosquitto":
            os.kill(pid, signal.SIGHUP)
            return "Mosquitto was told to reload."
    except PermissionError:
        return f"This user may not signal Mosquitto. {_BY_HAND}"
    except (OSError, ValueError):
        pass
    return f"{pid_file} names no running Mosquitto. If one runs, reload it: systemctl reload mosquitto"
