"""Lists and limits in words, for terminals and logs."""

import datetime as dt

from dno_server.result import LimitReport


def first_few(names: list[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def describe_limit(report: LimitReport) -> str:
    when = first_few([f"{dt.datetime.fromisoformat(slot):%H:%M}" for slot in report.slots])
    where = f"{report.place}, phase{'s' * (len(report.phases) > 1)} {report.phases}"
    if report.kind in ("min_voltage", "max_voltage"):
        side = "at least" if report.kind == "min_voltage" else "at most"
        return f"bus {where}: {report.worst:.1f} V where {side} {report.limit:g} is allowed, at {when}"
    if report.kind == "neutral_current":
        return f"line {report.place}, neutral: {report.worst:.1f} A on a rating of {report.limit:g}, at {when}"
    direction = " towards the source" * (report.kind == "reverse_current")
    return f"line {where}: {report.worst:.1f} A{direction} on a rating of {report.limit:g}, at {when}"


def describe_limits(reports: list[LimitReport], most: int = 8) -> list[str]:
    return [describe_limit(report) for report in reports[:most]] + [f"and {len(reports) - most} more"] * (
        len(reports) > most
    )
