"""The types of the columns of all the batches that may be joined."""

from collections import defaultdict
from collections.abc import Collection

from asyncsample.convert.columns import ELEMENT_IDS, OWN, Columns
from asyncsample.convert.kinds import ColumnType


class Schema:
    def __init__(self, fixed: Collection[str] = OWN + ELEMENT_IDS) -> None:
        """The `fixed` columns are not properties, so their types need not be learnt."""
        self._fixed = fixed
        self.types: defaultdict[str, ColumnType] = defaultdict(ColumnType)
        """For each property, going by all the values observed so far."""
        self.given: dict[str, ColumnType] = {}
        """As Arrow tables have had them. Unlike a data frame's, those cannot widen in a join."""

    def observe(self, columns: Columns) -> None:
        for name, values in columns.items():
            if name not in self._fixed:
                self.types[name].observe(
                    values.tolist() if values.dtype.kind in "biufUO" else values
                )
