"""The names that a view uses, and hints about those that look mistaken."""
