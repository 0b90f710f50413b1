"""Drawing nodes by their degrees. Start with trial.py, which holds the proof."""
