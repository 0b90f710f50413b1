"""Settling what the names in a question mean, once, when a stream or an estimate starts.

A derived name such as "source.country" becomes a computed property of a new view. From then on it
can be read, measured, grouped by or used as a weight, like any other.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from asyncsample.convert.columns import Derived, Every
from asyncsample.edges import Fields
from asyncsample.oracles.backend.base import Backend, backend_of
from asyncsample.oracles.naming.derived import Derivation, derivation
from asyncsample.oracles.selection import Selection
from asyncsample.runtime.replay import Replay


class Resolved(NamedTuple):
    backend: Backend
    """The backend that can read every name."""
    derived: Mapping[str, Derivation] = {}
    """The names that turned out not to be stored or computed, and what they mean."""


async def resolved(
    backend: Backend, names: Iterable[str], replay: Replay, required: Collection[str] = ()
) -> Resolved:
    """A `required` name is left as it is if the graph has no property that it could read. It then
    fails at once as a misspelt name, and not after a pass that finds no value."""
    language, variables = backend.language, (backend.selection or Selection).variables
    found = {name: derivation(name, variables) for name in names if name not in language.computed}
    derived = {name: meaning for name, meaning in found.items() if meaning is not None}
    # A user's oracle cannot say which names it stores, and no sample could show that it lacks one.
    if not derived or not language.computes:
        return Resolved(backend)
    stored = await language.property_names(replay)
    for name, meaning in list(derived.items()):
        if name in (stored or ()):
            del derived[name]
        elif name in required and meaning.name is not None:
            known = await language.property_names(replay, meaning.variable)
            if known is not None and meaning.name not in known:
                del derived[name]
    view = backend.view_owner.computing(
        {name: language.derive(name, each, stored is None) for name, each in derived.items()}
    )
    # The names mean the same to every reader of this view, so what was read for them is kept.
    ours, theirs = backend_of(view).tables, backend.tables
    ours.of_values, ours.footprints = theirs.of_values, theirs.footprints
    return Resolved(backend_of(view), derived)


async def marked(fields: Fields, names: Resolved, replay: Replay) -> Fields:
    """Returns the fields with each derived name, and each "*" that means all, marked as such."""
    language = names.backend.language

    async def of(asked: tuple[str, ...], variable: str | None) -> tuple[str, ...]:
        own = variable is None
        found = [Derived(name) if own and name in names.derived else name for name in asked]
        if "*" not in asked or not language.computes:
            return tuple(found)
        if "*" in (await language.property_names(replay, variable) or ()):
            return tuple(found)
        computed = [name for name in language.computed if own and name not in found]
        return (*(Every(name) if name == "*" else name for name in found), *computed)

    return Fields(
        await of(fields.properties, None),
        await of(fields.source_properties, "source"),
        await of(fields.target_properties, "target"),
        fields.element_ids,
    )
