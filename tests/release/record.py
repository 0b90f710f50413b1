"""What a release offers and stores. `python -m tests.release.record FOLDER` writes it down.

The files in `stored/` were written by commit 3e864de. They stand for what users have, so they are
never written again: a later release adds a folder of its own.
"""

import inspect
import json
import pickle
import sys
from pathlib import Path

import anyio
import click
import numpy as np

import asyncsample
from asyncsample import MemoryOracle, sample_edges
from asyncsample.cli import command
from asyncsample.estimate import MeanAccumulator, QuantileAccumulator

STORED = Path(__file__).with_name("stored")
ACCUMULATORS = {
    "mean": lambda: MeanAccumulator(confidence=0.9),
    "bounded mean": lambda: MeanAccumulator(bounds=(0, 100)),
    "quantile": lambda: QuantileAccumulator(0.3, confidence=0.99),
}
VALUES = np.arange(1000) * 37 % 101
# These come from functions, so their constructors are no promise.
_MADE_FOR_YOU = ("EdgeStream", "Estimation")


def _parameters(function):
    return [
        f"{each.kind.name} {each.name}"
        + ("" if each.default is each.empty else f"={each.default!r}")
        for each in inspect.signature(function).parameters.values()
    ]


def names(module=asyncsample):
    """Each public name, with its parameters if it is called, or else what it is."""
    found = {}
    for name in module.__all__:
        thing, full = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(thing):
            found |= names(thing)
        elif inspect.isfunction(thing):
            found[full] = _parameters(thing)
        elif isinstance(thing, str):
            found[full] = "text"
        elif issubclass(thing, Exception):
            found[full] = f"a kind of {thing.__base__.__name__}"
        else:
            found[full] = "a class" if name in _MADE_FOR_YOU else _parameters(thing)
            for member, value in inspect.getmembers(thing):
                if member.startswith("_"):
                    continue
                if inspect.isfunction(value):
                    found[f"{full}.{member}"] = _parameters(value)
                elif isinstance(value, property | int | float):
                    shown = "a property" if isinstance(value, property) else repr(value)
                    found[f"{full}.{member}"] = shown
    return found


def commands(group=command, path="asyncsample"):
    """Each command's arguments in order, and each spelling of each of its flags."""
    found = {path: {"arguments": [], "flags": {}}}
    for each in group.params:
        info = each.to_info_dict()
        about = {
            "type": info["type"]["param_type"],
            "values": 0 if info.get("is_flag") else each.nargs,
            "repeatable": each.multiple,
            "required": each.required,
            # Versions of Click differ in how they show that there is no default.
            "default": info["default"] if type(info["default"]) in (int, float, str) else None,
            "choices": list(info["type"].get("choices", ())),
        }
        if isinstance(each, click.Argument):
            found[path]["arguments"].append(about)
        else:
            found[path]["flags"] |= dict.fromkeys(each.opts + each.secondary_opts, about)
    for name, below in getattr(group, "commands", {}).items():
        found |= commands(below, f"{path} {name}")
    return found


async def objects():
    oracle = MemoryOracle([3], [4], types=["ROUTE"], properties={"dist": [7], "via": [["Zoë"]]})
    fields = {"properties": ["dist", "via"], "source_properties": ["code"], "element_ids": True}
    found = {
        "bare edge": await anext(sample_edges(oracle)),
        "edge": await anext(sample_edges(oracle, **fields)),
        "batch": await anext(sample_edges(oracle, **fields).batches(2)),
    }
    for name, make in ACCUMULATORS.items():
        found[f"empty {name}"], found[name] = make(), make()
        found[name].update(VALUES)
        found[f"estimate of {name}"] = found[name].estimate()
    return found


def _lines(mapping):
    rows = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(mapping.items()))
    return "{\n" + ",\n".join(rows) + "\n}\n"


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    (folder / "names.json").write_text(_lines(names()))
    (folder / "commands.json").write_text(_lines(commands()))
    (folder / "objects.pickle").write_bytes(pickle.dumps(anyio.run(objects), protocol=4))
