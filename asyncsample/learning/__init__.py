"""What a model is trained on: neighbourhoods, negatives, features, and batches of all three."""
