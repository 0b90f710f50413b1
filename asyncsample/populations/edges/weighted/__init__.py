"""Drawing edges in proportion to a property."""
