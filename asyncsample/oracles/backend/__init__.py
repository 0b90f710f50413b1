"""Everything that the library asks of a store. Start with base.py."""
