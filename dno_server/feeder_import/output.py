"""Writes an imported feeder as operator.toml and lines.csv."""

import csv
import io
import json
import textwrap
from pathlib import Path

from dno_server.feeder_import.convert import Feeder, safe_name
from dno_server.feeder_import.model import Notes
from interval_data.problems import InputError

SETTINGS_FILE, LINES_FILE = "operator.toml", "lines.csv"
NEXT_STEPS = (
    'Set time_zone; "UTC" only holds its place.',
    "Uncomment [market] and put in your prices, and purchased_kw or each home's history_kw.",
    f"Set the voltage band, and fill in limit_a in {LINES_FILE} wherever a rating matters.",
    "Give each home the id that its agent uses, and remove loads that are not homes.",
    f"In that folder, run: dno-server check --config {SETTINGS_FILE}",
)
_MARKET = """\
# Prices are in cents per kWh. Each value is a number, a list with one number per slot,
# or { file = "prices.csv", column = "price" }.
# [market]
# import_price = 30.0
# feed_in_price = 6.0
# shortfall_price = 2.0  # for energy used beyond the purchase
# surplus_price = 2.0    # for energy bought and not used
"""


def check_free(folder: Path, force: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: --output must be a folder")
    for path in (folder / SETTINGS_FILE, folder / LINES_FILE):
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; choose another --output")
        if not force and (path.exists() or path.is_symlink()):
            raise InputError(f"{path}: already there; choose another --output, or add --force to replace it")


def write_feeder(feeder: Feeder, notes: Notes, folder: Path) -> None:
    texts = {LINES_FILE: _lines_csv(feeder), SETTINGS_FILE: _operator_toml(feeder, notes)}
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")


def _lines_csv(feeder: Feeder) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["from", "to", "r_ohm", "x_ohm", "r0_ohm", "x0_ohm", "limit_a", "element"])
    for line, element in zip(feeder.layout.lines, feeder.elements, strict=True):
        ohms = [f"{ohm:.9f}".rstrip("0").rstrip(".") for ohm in (line.r_ohm, line.x_ohm, line.r0_ohm, line.x0_ohm)]
        writer.writerow([line.from_bus, line.to_bus, *ohms, line.limit_a, safe_name(element)])
    return text.getvalue()


def _operator_toml(feeder: Feeder, notes: Notes) -> str:
    layout = feeder.layout
    rows = [
        "# Written by dno-server import-feeder. Next:",
        *(f"# {number}. {step}" for number, step in enumerate(NEXT_STEPS, start=1)),
        "",
        f"name = {_quoted(feeder.name)}",
        'time_zone = "UTC"  # such as "Australia/Melbourne"',
        "slot_minutes = 30",
        "",
        f"{_MARKET}# purchased_kw = {len(layout.homes):.1f}",
        "",
        "[feeder]",
        f"source_bus = {_quoted(layout.source_bus)}",
        f"source_voltage_v = {layout.source_voltage_v}  # line to line, with no load, on the homes' side",
        f"lines = {_quoted(LINES_FILE)}",
        "# The band at the homes, phase to neutral. This example is 230 V -6% and +10%.",
        "# min_voltage_v = 216.2",
        "# max_voltage_v = 253.0",
    ]
    for home in layout.homes:
        rows += ["", "[[homes]]", f"id = {_quoted(home.id)}", f"bus = {_quoted(home.bus)}", f'phase = "{home.phase}"']
        if home.power_factor != 1:
            rows.append(f"power_factor = {home.power_factor}")
    rows += ["", "# Dropped or changed by the import:"]
    for note in notes.lines():
        rows += textwrap.wrap(note, 110, initial_indent="# - ", subsequent_indent="#   ", break_on_hyphens=False)
    return "\n".join(rows) + "\n"


def _quoted(name: str) -> str:
    # For printable text, which every name is, a JSON string is a TOML string.
    return json.dumps(name, ensure_ascii=False)
