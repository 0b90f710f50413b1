"""Neo4j's answers to the backend's questions, which do their work on the server."""
