"""What a database says of itself: its format, counts, names and query plans."""
