"""The functions that write Cypher. Every query that they write only reads."""
