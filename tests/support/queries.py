"""Watching the queries that reach the driver, and changing them to play another server."""

import neo4j


class Queries:
    def __init__(self, monkeypatch):
        self.sent = []
        """The texts, as the product wrote them."""
        self.given = []
        """Each text with its parameters."""
        self.replacements = {}
        self.before = lambda text, parameters: None
        run = neo4j.AsyncSession.run

        async def changed(session, query, parameters):
            self.sent.append(text := query.text)
            self.given.append((text, dict(parameters)))
            self.before(text, parameters)
            for old, new in self.replacements.items():
                text = text.replace(old, new)
            return await run(session, neo4j.Query(text, query.metadata, query.timeout), parameters)

        monkeypatch.setattr(neo4j.AsyncSession, "run", changed)

    def count(self, part):
        return sum(part in text for text in self.sent)
