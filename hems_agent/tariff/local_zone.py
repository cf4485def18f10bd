"""This machine's time zone, for the commands that have no operator to name one."""

import os
from pathlib import Path

from interval_data.settings.fields import check_zone


def local_zone() -> str | None:
    name = os.environ.get("TZ", "").lstrip(":") or "/etc/localtime"
    if name.startswith("/"):
        name = str(Path(name).resolve()).partition("/zoneinfo/")[2]
    try:
        return check_zone(name)
    except ValueError:
        return None


def zone_doubts(named_zone: str | None, remedy: str) -> list[str]:
    """Servers and containers come on UTC, wherever they are."""
    is_doubtful = not named_zone and local_zone() in ("UTC", "Etc/UTC")
    return [f"windows and prices are in UTC, this machine's zone; {remedy} if the home's differs"] * is_doubtful
