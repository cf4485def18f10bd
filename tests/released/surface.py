"""Names the public surface. `python -m tests.released.surface` prints it, for adding to surface.txt."""

import dataclasses
import inspect
import typing

import typer.main
from pydantic import BaseModel

import feederpact
from dno_server import cli as server_cli
from dno_server.rest.access import Tokens
from dno_server.rest.app import create_app
from dno_server.rest.models import NegotiationResult
from dno_server.settings import OperatorSettings
from feeder_sim import cli as sim_cli
from feeder_sim.study import COLUMNS
from hems_agent import cli as agent_cli
from hems_agent.home.settings import HomeSettings
from protocol.messages import Message


def keys_of(annotation, prefix=""):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        if annotation.__name__ == "SeriesFile":
            prefix = "<series>."
        for name, field in annotation.model_fields.items():
            yield (key := prefix + (field.alias or name))
            yield from keys_of(field.annotation, f"{key}.")
    for part in typing.get_args(annotation):
        yield from keys_of(part, prefix)


def routes():
    paths = create_app(None, Tokens()).openapi()["paths"]
    return [f"{method.upper()} {path}" for path, methods in paths.items() for method in methods]


def python_names():
    """With each argument's place or default, and each field."""
    for name in feederpact.__all__:
        yield f"python {name}"
        if inspect.isfunction(thing := getattr(feederpact, name)):
            for place, each in enumerate(inspect.signature(thing).parameters.values(), 1):
                how = f"= {each.default!r}" if each.kind is each.KEYWORD_ONLY else f"at {place}"
                yield f"python {name}({each.name} {how})"
        else:
            fields = [each.name for each in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
            methods = [key for key, _ in inspect.getmembers(thing, inspect.isfunction)]
            keys = {*fields, *methods, *inspect.get_annotations(thing)}
            yield from (f"python {name}.{key}" for key in keys if not key.startswith("_"))


def surface():
    names = {*routes(), *python_names(), *(f"study.csv {column}" for column in COLUMNS)}
    for program, cli in (("dno-server", server_cli), ("feeder-sim", sim_cli), ("hems-agent", agent_cli)):
        for name, command in typer.main.get_command(cli.app).commands.items():
            names |= {f"{program} {name} {flag}" for each in command.params for flag in each.opts if flag[0] == "-"}
            names.add(f"{program} {name}")
    models = {"operator.toml": OperatorSettings, "home.toml": HomeSettings, "result": NegotiationResult}
    models |= {f"message {model.model_fields['type'].default}": model for model in typing.get_args(Message)}
    return names | {f"{title} {key}" for title, model in models.items() for key in keys_of(model)}


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
