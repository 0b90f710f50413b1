"""The exact sampling methods. They know the oracle protocol, and nothing of any store."""
