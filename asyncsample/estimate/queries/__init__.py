"""`estimate.query`, which answers a Cypher aggregate from a sample. Start with job.py."""
