"""Chooses what to import: the whole model, or the street that one transformer feeds."""

from dataclasses import replace

from dno_server.feeder_import.model import Branch, Model, NotSolvedError
from dno_server.feeder_import.notes import Notes
from dno_server.feeder_import.topology import reachable
from dno_server.wording import first_few
from interval_data.problems import InputError

_TRANSFORMERS_SHOWN = 30


def whole(model: Model, notes: Notes) -> Model:
    if model.refused:
        raise InputError(*(f"{name}: {reason}" for name, reason in model.refused.items()))
    if len(model.sources) != 1:
        names = first_few([source.name for source in model.sources]) or "none"
        raise InputError(f"a feeder has one source, and this has {names}")
    if len(model.transformers) > 1:
        notes.add("all transformers are in one feeder; --transformer NAME takes one street", *_labels(model))
    return model


def way_out(model: Model) -> list[str]:
    """Advice for a model that cannot be imported whole."""
    if len(model.transformers) < 2 and not (model.transformers and len(model.sources) > 1):
        return []
    return [f"to import one transformer's street, add --transformer with one of: {_listed(model)}"]


def street_of(model: Model, wanted: str, notes: Notes) -> Model:
    """All that is below the transformer. The rest becomes a source, so it may be of any shape."""
    transformer = _stepping_down(model, _named(model, wanted))
    above, below = transformer.from_bus, transformer.to_bus
    feeding = {branch.name for branch in model.branches if {branch.from_bus, branch.to_bus} == {above, below}}
    buses = reachable(model, [below], without=feeding)
    if above in buses or any(source.bus in buses for source in model.sources):
        raise InputError(f"{transformer.name}: its street is also fed another way; open the tie or the second source")
    if above not in reachable(model, [source.bus for source in model.sources]):
        raise InputError(f"{transformer.name}: it has no path to a source")
    elsewhere = frozenset(name for name, places in model.places.items() if buses.isdisjoint(places))
    if refused := [f"{name}: {reason}" for name, reason in model.refused.items() if name not in elsewhere]:
        raise InputError(*refused)
    try:
        source = model.flow.equivalent(above, elsewhere)
    except NotSolvedError as error:
        raise InputError(f"{model.program} cannot solve the network above {transformer.name}: {error}") from None
    notes.forget(elsewhere)
    notes.add(
        "the network above the transformer, at its own loads, becomes a balanced source; its ratings are ignored",
        moves_flow=True,
    )
    if others := [label for name, label in model.transformers.items() if name in elsewhere]:
        notes.add("other transformers are left out; --transformer NAME imports each", *others)
    return replace(
        model,
        name=f"{model.name}-{model.transformers[transformer.name]}",
        sources=[source],
        branches=[branch for branch in model.branches if branch.name not in elsewhere],
        loads=[load for load in model.loads if load.name not in elsewhere],
        refused={},
        elsewhere=elsewhere,
    )


def _named(model: Model, wanted: str) -> str:
    spelling = wanted.strip().casefold()
    for name, label in model.transformers.items():
        if spelling in (name.casefold(), label.casefold()):
            return name
    raise InputError(f"--transformer: none in service is called {wanted!r}; the model has {_listed(model) or 'none'}")


def _stepping_down(model: Model, name: str) -> Branch:
    if name in model.refused:
        raise InputError(f"{name}: {model.refused[name]}")
    branch = next(branch for branch in model.branches if branch.name == name)
    return branch.turned() if branch.ratio > 1 else branch


def _labels(model: Model) -> list[str]:
    return list(model.transformers.values())


def _listed(model: Model) -> str:
    """Those that can be imported come first."""
    names = sorted(model.transformers, key=lambda name: name in model.refused)
    labels = [model.transformers[name] + " (not supported)" * (name in model.refused) for name in names]
    return first_few(labels, _TRANSFORMERS_SHOWN)
