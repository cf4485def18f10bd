"""The command line that the benchmarks share."""

import argparse
import datetime as dt
from pathlib import Path


def parser_for(description, several=False):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders" if several else "folder", type=Path, nargs="+" if several else None)
    parser.add_argument("--date", type=dt.date.fromisoformat, required=True)
    return parser


def range_flags(options):
    """--date and --days, as `study` and `backtest` take them."""
    return ["--from", options.date, "--to", options.date + dt.timedelta(options.days - 1)]
