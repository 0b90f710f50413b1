"""One file a statistic: its definition, its bound and the proof, and the questions it asks."""
