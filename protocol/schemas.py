"""Writes a JSON Schema for each message: `python -m protocol.schemas FOLDER`."""

import json
import sys
import typing
from pathlib import Path

from protocol.messages import Message


def schemas() -> dict[str, str]:
    """Each schema's text by its file name."""
    texts = {}
    for model in typing.get_args(Message):
        schema = {"$schema": "https://json-schema.org/draft/2020-12/schema"} | model.model_json_schema()
        schema["required"] = ["version", "type", *schema["required"]]
        texts[f"{model.model_fields['type'].default}.json"] = json.dumps(schema, indent=2) + "\n"
    return texts


if __name__ == "__main__":
    for name, text in schemas().items():
        (Path(sys.argv[1]) / name).write_text(text, encoding="utf-8")
