"""Summaries, which add up a measure's values and give an interval. Start with base.py."""
