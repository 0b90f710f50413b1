"""One file a statistic: what to observe about a draw, and how to get the exact answer."""
