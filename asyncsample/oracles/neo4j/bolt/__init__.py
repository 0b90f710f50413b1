"""Sending queries through the driver, and checking the values that go and come."""
