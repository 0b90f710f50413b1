"""What a release offers and stores. `python -m tests.release.record FOLDER` writes it down.

Each folder in `RELEASES` was written by the commit that it is named for. Its files stand for what
users have, so they are never written again: a later release adds a folder of its own.
"""

import datetime as dt
import inspect
import json
import pickle
import sys
from pathlib import Path

import anyio
import click
import numpy as np

import asyncsample
from asyncsample import MemoryOracle, estimate, sample_edges, sample_non_edges
from asyncsample.cli import command
from asyncsample.estimate import MeanAccumulator, QuantileAccumulator

STORED = Path(__file__).with_name("stored")
RELEASES = {"3e864de": STORED, "6f9b3c6": STORED / "6f9b3c6"}
ACCUMULATORS = {
    "mean": lambda: MeanAccumulator(confidence=0.9),
    "bounded mean": lambda: MeanAccumulator(bounds=(0, 100)),
    "quantile": lambda: QuantileAccumulator(0.3, confidence=0.99),
}
VALUES = np.arange(1000) * 37 % 101
# These come from functions, so their constructors are no promise.
_MADE_FOR_YOU = ("EdgeStream", "Estimation", "Groups", "Profile")
SHARES = {"train": 0.7, "valid": 0.1, "test": 0.2}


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
            found |= _members(full, thing)
    return found


def _members(full, kind):
    found = {}
    for member, value in inspect.getmembers(kind):
        if member.startswith("_"):
            continue
        if inspect.isfunction(value):
            found[f"{full}.{member}"] = _parameters(value)
        elif isinstance(value, property | int | float):
            found[f"{full}.{member}"] = "a property" if isinstance(value, property) else repr(value)
    return found


def handed_out():
    """As `names`, for the classes that are not exported, but whose objects users get."""
    stream = sample_non_edges(shop(), 1)
    batch = stream.collect().result()
    things = {
        "a part": shop().split(SHARES, seed=7)["train"],
        "a stream of non-edges": stream,
        "a batch of non-edges": batch,
        "a non-edge": next(iter(batch)),
    }
    return {k: v for name, each in things.items() for k, v in _members(name, type(each)).items()}


def shop():
    """40 people buy from 20 products, in 300 purchases."""
    rows = np.arange(300)
    return MemoryOracle(
        rows * 7 % 40,
        40 + rows * rows // 3 % 20,
        node_count=60,
        types=["BOUGHT" if row % 5 else "RETURNED" for row in rows],
        properties={
            "price": rows % 17,
            "day": [dt.date(2024, 1, 1 + row % 3) for row in rows],
            "tags": [None if row % 4 else ["gift", row % 8] for row in rows],
        },
        labels={"Person": range(40), "Product": range(40, 60)},
        node_properties={"key": [f"Zoë {n}" if n % 2 else n * 10**15 - 7 for n in range(60)]},
    )


def parts(graph):
    by_id = graph.split(SHARES, seed=7)
    return {
        **{f"{name} by id": part for name, part in by_id.items()},
        **{f"{name} by key": p for name, p in graph.split(SHARES, seed=2**70, key="key").items()},
        "part of a part": by_id["train"].split({"a": 0.5, "b": 0.5}, seed=8)["b"],
        "narrowed part": by_id["test"].matching(types=["RETURNED"]),
    }


def ids_in(view):
    return sorted(sample_edges(view, replace=False).collect().result().ids.tolist())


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


async def later_objects():
    """Those whose pickles are a promise from the second release on. Each had been used."""
    graph, path = shop(), np.arange(200_000)
    large = MemoryOracle(path, path + 1, properties={"kind": path % 3, "size": path % 10 + 50})
    bought = graph.matching(types=["BOUGHT"], source_label="Person", target_label="Product")
    part = parts(graph)["part of a part"]
    for used in graph, bought, part:
        await sample_edges(used, 5, method="degree-table").collect()
    return {
        "groups by day": await estimate.sum(graph, "price", by="day"),
        "groups by list": await estimate.count(graph, by="tags"),
        "sampled groups": await estimate.mean(large, "size", by="kind", seed=1),
        "profile": await estimate.profile(graph, seed=1),
        "sampled profile": await estimate.profile(large, seed=1),
        "non-edges": await sample_non_edges(bought, 20, seed=1).collect(),
        "non-edge": await anext(sample_non_edges(bought, seed=1)),
        "oracle": graph,
        "view": bought,
        "parts": parts(graph) | {"part of a part": part},
    }


def _lines(mapping):
    rows = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(mapping.items()))
    return "{\n" + ",\n".join(rows) + "\n}\n"


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    (folder / "names.json").write_text(_lines(names() | handed_out()))
    (folder / "commands.json").write_text(_lines(commands()))
    (folder / "splits.json").write_text(_lines({k: ids_in(v) for k, v in parts(shop()).items()}))
    stored = anyio.run(objects) | anyio.run(later_objects)
    (folder / "objects.pickle").write_bytes(pickle.dumps(stored, protocol=4))
