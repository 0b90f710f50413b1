"""Reads surveys and tables, and decides how long they may be used. Start with freshness.py."""
