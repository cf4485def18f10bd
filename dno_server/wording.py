"""Limits in words, for terminals."""

import datetime as dt

from dno_server.result import LimitReport


def describe_limit(report: LimitReport) -> str:
    times = [f"{dt.datetime.fromisoformat(slot):%H:%M}" for slot in report.slots]
    when = ", ".join(times[:8]) + (f" and {len(times) - 8} more" if len(times) > 8 else "")
    where = f"{report.place}, phase{'s' * (len(report.phases) > 1)} {report.phases}"
    if report.kind in ("min_voltage", "max_voltage"):
        side = "at least" if report.kind == "min_voltage" else "at most"
        return f"bus {where}: {report.worst:.1f} V where {side} {report.limit:g} is allowed, at {when}"
    direction = " towards the source" * (report.kind == "reverse_current")
    return f"line {where}: {report.worst:.1f} A{direction} on a rating of {report.limit:g}, at {when}"


def describe_limits(reports: list[LimitReport], most: int = 8) -> list[str]:
    return [describe_limit(report) for report in reports[:most]] + [f"and {len(reports) - most} more"] * (
        len(reports) > most
    )
