"""Writes an imported feeder as operator.toml and lines.csv."""

import csv
import io
import json
import textwrap
from pathlib import Path

from dno_server.feeder_import.convert import Feeder, safe_name
from dno_server.feeder_import.notes import Notes
from interval_data.problems import InputError

SETTINGS_FILE, LINES_FILE = "operator.toml", "lines.csv"
NEXT_STEPS = (
    'Set time_zone; "UTC" only holds its place.',
    "Uncomment [market] and put in your prices, and purchased_kw or each home's history_kw.",
    f"Check or set the voltage band, and fill in limit_a in {LINES_FILE} wherever a rating matters.",
    "Give each home the id that its agent uses. Give every other customer agent = false and its load_kw.",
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
    for line, branch in zip(feeder.layout.lines, feeder.branches, strict=True):
        ohms = [f"{ohm:.9f}".rstrip("0").rstrip(".") for ohm in (line.r_ohm, line.x_ohm, line.r0_ohm, line.x0_ohm)]
        writer.writerow([line.from_bus, line.to_bus, *ohms, line.limit_a, safe_name(branch.name)])
    return text.getvalue()


def _operator_toml(feeder: Feeder, notes: Notes) -> str:
    layout = feeder.layout
    purchased_kw = sum(1 if customer.has_agent else customer.load.kva.real for customer in feeder.customers)
    rows = [
        "# Written by dno-server import-feeder. Next:",
        *(f"# {number}. {step}" for number, step in enumerate(NEXT_STEPS, start=1)),
        "",
        f"name = {_toml(feeder.name)}",
        'time_zone = "UTC"  # such as "Australia/Melbourne"',
        "slot_minutes = 30",
        "",
        f"{_MARKET}# purchased_kw = {purchased_kw:.1f}",
        "",
        "[feeder]",
        f"source_bus = {_toml(layout.source_bus)}",
        f"source_voltage_v = {layout.source_voltage_v}  # line to line, with no load, on the homes' side",
        f"lines = {_toml(LINES_FILE)}",
        "# The band at the homes, phase to neutral. A line that is commented out shows 230 V -6% or +10%.",
        f"min_voltage_v = {layout.min_voltage_v}" if layout.min_voltage_v else "# min_voltage_v = 216.2",
        f"max_voltage_v = {layout.max_voltage_v}" if layout.max_voltage_v else "# max_voltage_v = 253.0",
    ]
    for home in layout.homes:
        keys = {"id": home.id, "bus": home.bus, "phase": home.phase} | home.model_dump(exclude_defaults=True)
        rows += ["", "[[homes]]", *(f"{key} = {_toml(value)}" for key, value in keys.items())]
    for title, remarks in (("Warnings from", notes.warnings()), ("Dropped or changed by", notes.changes())):
        rows += ["", f"# {title} the import:"] * bool(remarks)
        for remark in remarks:
            rows += textwrap.wrap(remark, 110, initial_indent="# - ", subsequent_indent="#   ", break_on_hyphens=False)
    return "\n".join(rows) + "\n"


def _toml(value: object) -> str:
    # For numbers, flags and printable text, which every name is, JSON is TOML.
    return json.dumps(value, ensure_ascii=False)
