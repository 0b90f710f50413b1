"""Reading a user's Cypher. Nothing here does I/O, and nothing here writes a query.

Only clauses, patterns and aggregates are understood. Every other expression is kept as text, for
the server to judge. Each module builds on those before it: `tokens`, `expressions`, `patterns`,
`clauses`, and then `core` and `outputs`, which `parsed` puts together. `clock` fixes the present
moment. With the store's `sizes`, `anchors` then says where a sample may start, and `itinerary` how
to go on from there.
"""
