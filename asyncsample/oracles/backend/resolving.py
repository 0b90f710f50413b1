"""Settling what the names in a question mean, once, when a stream or an estimate starts.

A derived name such as "source.country" becomes a computed property of a new view. From then on it
can be read, measured, grouped by or used as a weight, like any other.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from asyncsample.arrays import Ints, Objects, all_missing
from asyncsample.batches import columns_of, property_columns
from asyncsample.convert.columns import Derived, Every
from asyncsample.edges import EdgeBatch, Fields
from asyncsample.errors import AssumptionError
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
    if not derived:
        return Resolved(backend)
    stored = await language.property_names(replay)
    for name, meaning in list(derived.items()):
        if name in (stored or ()):
            del derived[name]
        elif name in required and meaning.name is not None:
            known = await language.property_names(replay, meaning.variable)
            if known is not None and meaning.name not in known:
                del derived[name]
    if not language.computes:
        return Resolved(_ThroughTheProtocol(backend, derived), derived)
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


class _ThroughTheProtocol(Backend):
    """Reads derived names from an oracle that a user wrote, which cannot say what names it has.

    So each name is first asked for as it is spelt. It is taken for a stored one as soon as an edge
    has a value under it, and it is derived for as long as none has.
    """

    def __init__(self, inner: Backend, derived: Mapping[str, Derivation]) -> None:
        super().__init__(inner.oracle, inner.link, inner.selection)
        self._derived = derived
        self._stored: dict[str, bool] = {}
        """For each name that has given a value: whether that was stored under the name."""

    async def read(self, ids: Ints, fields: Fields) -> EdgeBatch:
        batch = await self.oracle.edges(ids, fields)
        names = [name for name in fields.properties if name in self._derived]
        for name in names:
            self._note(name, batch.properties[name], stored=True)
        wanted = {name: self._derived[name] for name in names if not self._stored.get(name)}
        if wanted and len(batch):
            batch = await self._deriving(wanted, ids, fields)
        # A stored name keeps the column that it has always had in tables and files.
        own = {str(n) if self._stored.get(n) else n: batch.properties[n] for n in fields.properties}
        return replace(batch, properties=own)

    async def _deriving(
        self, wanted: Mapping[str, Derivation], ids: Ints, fields: Fields
    ) -> EdgeBatch:
        asked = fields.properties, fields.source_properties, fields.target_properties
        more = (
            (*own, *(each.name for each in wanted.values() if each.variable == of and each.name))
            for of, own in zip(Selection.variables, asked, strict=True)
        )
        edge, source, target = (tuple(dict.fromkeys(each)) for each in more)
        batch = await self.oracle.edges(ids, Fields(edge, source, target, fields.element_ids))
        read = dict(zip(Selection.variables, property_columns(batch), strict=True))
        for name, (variable, own) in wanted.items():
            if own is None and variable != "edge":
                raise AssumptionError(f"a {type(self.oracle).__name__} does not give {name}")
            values = batch.types if own is None else read[variable][own]
            self._note(name, values, stored=False)
            read["edge"] = {**read["edge"], name: values}
        edges, sources, targets = (
            {name: read[of][name] for name in own}
            for of, own in zip(Selection.variables, asked, strict=True)
        )
        columns = columns_of(batch)
        columns[4:7] = edges, sources, targets
        return EdgeBatch(*columns)

    def _note(self, name: str, values: Objects, stored: bool) -> None:
        if not all_missing(values) and self._stored.setdefault(name, stored) != stored:
            raise AssumptionError(
                f"{name!r} is ambiguous here: some edges have a property with that name, and it "
                "was also read as an expression. Discard what was drawn, and rename the property."
            )
