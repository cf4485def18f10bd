"""Synthetic neighbourhood folders."""

import datetime as dt

from feeder_sim.making.folder import make_folder
from feeder_sim.making.recipe import Recipe

DATE = dt.date(2026, 1, 31)


def made(parent, name="street", date=DATE, **recipe):
    make_folder(parent / name, Recipe(date, name=name, **recipe))
    return parent / name


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def negotiate_with(folder, **settings):
    """Adds keys to [negotiation]."""
    keys = "".join(f"{key} = {value!r}\n" for key, value in settings.items())
    edit(folder / "operator.toml", "[negotiation]\n", f"[negotiation]\n{keys}")
