"""The options of `connect` and `Neo4jOracle`, checked."""

from dataclasses import dataclass

from asyncsample import checks
from asyncsample.oracles.protocol import Oracle


@dataclass
class Options:
    database: str | None = None
    timeout: float = 30
    retry_for: float = 30
    probe_ids: bool | None = None
    max_age: float = Oracle.max_age
    max_query_rate: float | None = None
    max_table_bytes: int = Oracle.max_table_bytes

    def __post_init__(self) -> None:
        if self.database is not None:
            self.database = checks.text("database", self.database)
        self.timeout = checks.positive("timeout", self.timeout)
        self.retry_for = checks.positive("retry_for", self.retry_for, zero=True, infinite=True)
        if self.max_query_rate is not None:
            self.max_query_rate = checks.positive("max_query_rate", self.max_query_rate)
        if self.probe_ids is not None:
            checks.flag("probe_ids", self.probe_ids)
        self.max_age = checks.positive("max_age", self.max_age, infinite=True)
        self.max_table_bytes = checks.integer("max_table_bytes", self.max_table_bytes, 0)
