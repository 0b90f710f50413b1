"""The one source of trials, which streams and estimators both read. Start with loop.py."""
