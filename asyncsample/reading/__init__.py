"""Reading surveys and tables, and deciding for how long they may be used. See freshness.py."""
