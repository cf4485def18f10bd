"""Packs the data, Plotly and the dashboard's own chart modules into one file that needs no server."""

import base64
import json
import posixpath
import re
from pathlib import Path
from string import Template
from typing import Any

from dno_server.dashboard.assets import STATIC, plotly_script

_OWN = Path(__file__).with_name("static")
_FOLDERS = {"dashboard": STATIC, "report": _OWN}
_IMPORT = re.compile(r'( from )"(.+\.js)";$', re.MULTILINE)


def render(data: dict[str, Any]) -> str:
    modules: dict[str, str] = {}
    _add_module("report/report.js", modules)
    return Template(_read(_OWN / "report.html")).substitute(
        style=_read(STATIC / "style.css"),
        icon=_data_url("image/svg+xml", _read(STATIC / "icon.svg")),
        plotly=_read(plotly_script()).replace("</script", r"<\/script"),
        import_map=json.dumps({"imports": modules}),
        # No name may close the script element, or open a comment in it.
        data=json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", r"\u003c"),
    )


def _add_module(name: str, modules: dict[str, str]) -> None:
    """With all that it imports. A data URL has no folder, so relative imports become names in the import map."""

    def rename(match: re.Match[str]) -> str:
        imported = match[2]
        if imported.startswith("."):
            imported = posixpath.normpath(posixpath.join(posixpath.dirname(name), imported))
        _add_module(imported, modules)
        return f'{match[1]}"{imported}";'

    if name not in modules:
        folder, path = name.split("/", 1)
        modules[name] = _data_url("text/javascript", _IMPORT.sub(rename, _read(_FOLDERS[folder] / path)))


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _data_url(media_type: str, text: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(text.encode()).decode()}"
