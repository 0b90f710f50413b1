"""Columns in other libraries' terms. Each of those is imported only when it is used."""
