"""Which stores have a faster way to answer."""

from asyncsample.oracles.memory import MemoryOracle
from asyncsample.oracles.neo4j.oracle import Neo4jOracle
from asyncsample.oracles.neo4j.questions import Neo4jQuestions
from asyncsample.oracles.protocol import Oracle
from asyncsample.oracles.questions.general import Questions
from asyncsample.oracles.questions.memory import MemoryQuestions

_FASTER: dict[type[Oracle], type[Questions]] = {
    MemoryOracle: MemoryQuestions,
    Neo4jOracle: Neo4jQuestions,
}


def questions_for(oracle: Oracle) -> type[Questions]:
    # A subclass may show another graph than its parent stores, so it gets no shortcut.
    return _FASTER.get(type(oracle), Questions)
