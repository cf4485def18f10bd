"""`dno-server import-feeder`."""

from pathlib import Path
from typing import Annotated

import typer

from dno_server.feeder_import.compare import TOLERANCE_V, Difference, NotCompared, compare
from dno_server.feeder_import.convert import Feeder, convert
from dno_server.feeder_import.formats import find_model, open_model
from dno_server.feeder_import.model import Notes
from dno_server.feeder_import.output import LINES_FILE, NEXT_STEPS, SETTINGS_FILE, check_free, write_feeder
from interval_data.files.text import printable
from interval_data.problems import InputError
from interval_data.terminal import print_warnings

_NAMES_SHOWN = 4
_PROBLEMS_SHOWN = 20


def import_feeder(
    model: Annotated[
        Path, typer.Argument(metavar="MODEL", help="An OpenDSS master file, a pandapower JSON file, or its folder.")
    ],
    output: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write operator.toml and lines.csv.")],
    force: Annotated[bool, typer.Option("--force", help="Replace those files if they exist.")] = False,
) -> None:
    """Turn an OpenDSS or pandapower model into operator.toml and lines.csv."""
    path = find_model(model)
    check_free(output, force)
    notes = Notes()
    try:
        with open_model(path, notes) as original:
            feeder = convert(original, notes)
            outcomes = compare(feeder, original.solve)
    except InputError as error:
        problems = error.problems[:_PROBLEMS_SHOWN]
        if len(error.problems) > len(problems):
            problems.append(f"and {len(error.problems) - len(problems)} more")
        raise InputError(*(printable(f"{path}: {problem}") for problem in problems)) from None
    notes.add("the capacitance of lines is always dropped")
    write_feeder(feeder, notes, output)
    _print_summary(feeder, notes, output)
    _print_comparison(original.program, outcomes, notes)
    print("\nNext:", *(f"{number}. {step}" for number, step in enumerate(NEXT_STEPS, start=1)), sep="\n  ")


def _print_summary(feeder: Feeder, notes: Notes, output: Path) -> None:
    layout = feeder.layout
    rated = sum(line.limit_a is not None for line in layout.lines)
    print(f"Wrote {output / SETTINGS_FILE} and {output / LINES_FILE}.")
    print(f"Homes: {len(layout.homes)}. Lines: {len(layout.lines)}, {rated} with a rating.", end=" ")
    print(f"Source: {layout.source_voltage_v:.1f} V line to line.")
    print(f"\nDropped or changed (in full at the end of {SETTINGS_FILE}):", *notes.lines(_NAMES_SHOWN), sep="\n  - ")


def _print_comparison(program: str, outcomes: list[Difference | NotCompared], notes: Notes) -> None:
    print(f"\nLargest voltage difference from {program} at the homes, with the same loads at constant power:")
    for outcome in outcomes:
        if isinstance(outcome, Difference):
            print(f"  {outcome.loads}: {outcome.volts:.3f} V, at {outcome.home}")
        else:
            print(f"  {outcome.loads}: not compared: {printable(outcome.reason)}")
    worst_v = max((outcome.volts for outcome in outcomes if isinstance(outcome, Difference)), default=None)
    if worst_v is None:
        print_warnings([f"the voltages could not be checked against {program}"])
    elif worst_v > TOLERANCE_V:
        causes = notes.causes(_NAMES_SHOWN) or [
            "nothing known, except that shunts such as line capacitance are dropped"
        ]
        print(f"That is more than {TOLERANCE_V} V. What makes them differ:", *causes, sep="\n  - ")
        print_warnings([f"voltages differ from {program}'s by up to {worst_v:.2f} V"])
