"""`dno-server import-feeder`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from dno_server.feeder_import.compare import Difference, NotCompared, compare, too_large
from dno_server.feeder_import.convert import Feeder, convert
from dno_server.feeder_import.customers import LARGE_LOAD_KW
from dno_server.feeder_import.formats import find_model, open_model
from dno_server.feeder_import.notes import Notes
from dno_server.feeder_import.output import LINES_FILE, NEXT_STEPS, SETTINGS_FILE, check_free, write_feeder
from dno_server.feeder_import.street import street_of, way_out, whole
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
    transformer: Annotated[
        str | None, typer.Option(metavar="NAME", help="Import only the street that this transformer feeds.")
    ] = None,
    large_load_kw: Annotated[
        float, typer.Option(metavar="KW", min=0, help="A load above this is kept at its kW, with agent = false.")
    ] = LARGE_LOAD_KW,
) -> None:
    """Turn an OpenDSS or pandapower model into operator.toml and lines.csv."""
    path = find_model(model)
    check_free(output, force)
    notes, advice = Notes(), []
    try:
        with open_model(path, notes) as original:
            advice = way_out(original) if transformer is None else []
            chosen = whole(original, notes) if transformer is None else street_of(original, transformer, notes)
            feeder = convert(chosen, large_load_kw, notes)
            outcomes = compare(feeder, chosen)
    except InputError as error:
        problems = error.problems[:_PROBLEMS_SHOWN]
        if len(error.problems) > len(problems):
            problems.append(f"and {len(error.problems) - len(problems)} more")
        raise InputError(*(printable(f"{path}: {problem}") for problem in problems + advice)) from None
    notes.add("the capacitance of lines is always dropped")
    _warn_of_differences(original.program, outcomes, notes)
    write_feeder(feeder, notes, output)
    _print_summary(feeder, notes, output)
    _print_comparison(original.program, outcomes, notes)
    print("\nNext:", *(f"{number}. {step}" for number, step in enumerate(NEXT_STEPS, start=1)), sep="\n  ")
    sys.stdout.flush()  # so that the warnings come last in a shared pipe too
    print_warnings(notes.warnings(_NAMES_SHOWN))


def _print_summary(feeder: Feeder, notes: Notes, output: Path) -> None:
    layout = feeder.layout
    rated = sum(line.limit_a is not None for line in layout.lines)
    print(f"Wrote {output / SETTINGS_FILE} and {output / LINES_FILE}.")
    homes = sum(home.agent for home in layout.homes)
    others = f" Customers with no agent: {len(layout.homes) - homes}." * (homes < len(layout.homes))
    print(f"Homes: {homes}.{others} Lines: {len(layout.lines)}, {rated} with a rating.", end=" ")
    print(f"Source: {layout.source_voltage_v:.1f} V line to line.")
    print(f"\nDropped or changed (in full at the end of {SETTINGS_FILE}):", *notes.changes(_NAMES_SHOWN), sep="\n  - ")


def _print_comparison(program: str, outcomes: list[Difference | NotCompared], notes: Notes) -> None:
    print(f"\nLargest difference from {program} in voltage and current, with the same loads at constant power:")
    for outcome in outcomes:
        if isinstance(outcome, NotCompared):
            print(printable(f"  {outcome.loads}: not compared: {outcome.reason}"))
            continue
        amps = f"; {outcome.amps.size:.3f} A, in {outcome.amps.place}" if outcome.amps else ""
        print(printable(f"  {outcome.loads}: {outcome.volts.size:.3f} V, at {outcome.volts.place}{amps}"))
    if too_large(outcomes):
        unknown = "nothing known, except that shunts such as line capacitance are dropped"
        print("That is too much. What makes them differ:", *notes.causes(_NAMES_SHOWN) or [unknown], sep="\n  - ")


def _warn_of_differences(program: str, outcomes: list[Difference | NotCompared], notes: Notes) -> None:
    for (quantity, unit), gap in too_large(outcomes).items():
        notes.warn(f"{quantity} differ from {program}'s by up to {gap.size:.2f} {unit}", gap.place)
    for outcome in outcomes:
        if isinstance(outcome, NotCompared):
            notes.warn(f"the import could not be checked against {program} with", outcome.loads)
