"""A graph's schema, with error bars. Start with job.py."""
