"""Lists and limits in words, for terminals and logs."""

import datetime as dt
import math

from dno_server.result import LimitReport, Result


def first_few(names: list[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def describe_limit(report: LimitReport) -> str:
    when = first_few([f"{dt.datetime.fromisoformat(slot):%H:%M}" for slot in report.slots])
    return f"{_reading(report)}, at {when}{_proof(report)}"


def _reading(report: LimitReport) -> str:
    where = f"{report.place}, phase{'s' * (len(report.phases) > 1)} {report.phases}"
    if report.kind in ("min_voltage", "max_voltage"):
        side = "at least" if report.kind == "min_voltage" else "at most"
        return f"bus {where}: {report.worst:.1f} V where {side} {report.limit:g} is allowed"
    if report.kind == "neutral_current":
        return f"line {report.place}, neutral: {report.worst:.1f} A on a rating of {report.limit:g}"
    direction = " towards the source" * (report.kind == "reverse_current")
    return f"line {where}: {report.worst:.1f} A{direction} on a rating of {report.limit:g}"


def _proof(report: LimitReport) -> str:
    symbol, unit = ("V", "volt") if report.kind in ("min_voltage", "max_voltage") else ("A", "amp")
    if report.unavoidable is not None:
        short = math.floor(100 * abs(report.unavoidable - report.limit)) / 100
        agreed = math.ceil(100 * abs(report.worst - report.limit)) / 100
        return f"; it is {agreed:.2f} {symbol} short with this plan, and at least {short:.2f} with any"
    return f"; one {unit} more would save about {report.cost:.1f} c a day" if (report.cost or 0) >= 0.05 else ""


def describe_proof(result: Result) -> str | None:
    """How near the best the result is, or whether its overload could have been avoided. Figures round upwards."""
    if not result.agreed.within_limits:
        if result.unavoidable_overload is None:
            return "A plan that keeps the limits was not found, and is not ruled out."
        share = math.floor(1000 * result.unavoidable_overload) / 1000
        size = f"{share:.1%}, where 1% of a rating counts as about 0.5 V"
        return f"It is proven that no plan keeps all the limits: each exceeds one by at least {size}."
    if result.objective_bound is None:
        return None
    plan = "plan that moves the same homes" if result.left_alone or result.absent else "plan"
    cents = math.ceil(10 * (result.agreed.objective - result.objective_bound)) / 10
    left = f"no {plan} lowers the objective by more than {cents:.1f} c"
    if result.proven_gap is None:
        return f"{left.capitalize()}."
    share = math.ceil(1000 * result.proven_gap) / 1000
    base = f"a balancing cost of {result.uncoordinated.balancing_cost:.1f} c alone"
    return f"Within {share:.1%} of the best possible: {left}, against {base}."


def describe_limits(reports: list[LimitReport], most: int = 8) -> list[str]:
    return [describe_limit(report) for report in reports[:most]] + [f"and {len(reports) - most} more"] * (
        len(reports) > most
    )
