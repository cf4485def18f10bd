"""Loads a pandapower JSON file, keeping only its plain tables.

The format can name any Python class, which pandapower would import. Controllers and other stored
objects say nothing about the wires, so they are blanked before pandapower sees the file.
"""

import json
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from interval_data.files.text import read_text
from interval_data.problems import InputError

MAX_JSON_BYTES = 100_000_000
_SCALARS = ("version", "format_version", "name", "f_hz", "sn_mva")


def load_net(path: Path) -> Any:
    try:
        tables = _plain_tables(json.loads(read_text(path, MAX_JSON_BYTES)))
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None
    with quiet():
        import pandapower

        document = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": tables}
        try:
            return pandapower.from_json_string(json.dumps(document), convert=True)
        except Exception as error:  # pandapower has no error class of its own for a damaged file
            raise InputError(f"pandapower cannot read it: {error!s:.300}") from None


@contextmanager
def quiet() -> Iterator[None]:
    """Hold back pandapower's advice to programmers."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


def _plain_tables(document: Any) -> dict[str, Any]:
    content = document.get("_object", document) if isinstance(document, dict) else None
    if isinstance(content, str):  # older versions nest the network as text
        content = json.loads(content)
    if not isinstance(content, dict) or not _is_table(content.get("bus")):
        raise InputError("not a pandapower network: it has no bus table; save one with pandapower.to_json")
    tables = {key: content[key] for key in _SCALARS if isinstance(content.get(key), str | int | float)}
    for name, table in content.items():
        if _is_table(table) and not name.startswith(("res_", "_")) and not name.endswith("geodata"):
            cells = json.loads(table["_object"], object_hook=lambda cell: None if "_module" in cell else cell)
            types = table.get("dtype")
            tables[name] = {
                "_module": "pandas.core.frame",
                "_class": "DataFrame",
                "_object": json.dumps(cells),
                "orient": str(table.get("orient", "split")),
                "dtype": {column: str(kind) for column, kind in types.items()} if isinstance(types, dict) else True,
            }
    return tables


def _is_table(entry: Any) -> bool:
    return isinstance(entry, dict) and entry.get("_class") == "DataFrame" and isinstance(entry.get("_object"), str)
