"""`asyncsample verify`: a sample of the user's own graph, against exact counts."""
