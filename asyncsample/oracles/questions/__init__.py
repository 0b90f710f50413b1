"""What estimators ask beyond the oracle protocol. None of it is public."""
