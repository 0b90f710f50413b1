"""The properties whose values must not leave the server."""

from collections.abc import Collection

from asyncsample import checks
from asyncsample.errors import AssumptionError
from asyncsample.oracles.naming.names import Names, complaints


class Redaction:
    """The `redact` argument of a profile. `name in redaction` says whether it hides a property."""

    def __init__(self, redact: object) -> None:
        self._all = redact is True
        self.names = () if isinstance(redact, bool | None) else checks.names("redact", redact)
        """The properties that were named. There are none if all are redacted."""

    def __contains__(self, name: str) -> bool:
        return self._all or name in self.names

    def check_keys(self, keys: Collection[str]) -> None:
        """Refuses a view that would fetch redacted values itself."""
        for key in filter(self.__contains__, keys):
            raise ValueError(
                f"the property {key!r} cannot be redacted, since it is the key of the split, which "
                "must fetch its values. Profile the graph without the split."
            )

    def check_spelling(self, known: Collection[str] | None) -> None:
        """Refuses a name that is not `known`, since the property that was meant would be shown."""
        if known is None:
            raise AssumptionError(
                "this role may not list the names of properties, so the names to redact cannot be "
                "checked. Redact all properties, or let the role run db.propertyKeys()."
            )
        if problems := [*complaints(Names(properties=self.names), Names(properties=known))]:
            raise ValueError(
                f"a name to redact is unknown, so no value was read: {' '.join(problems)}"
            )
