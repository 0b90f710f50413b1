"""The method of Eden, Narayanan and Tětek. Start with trial.py, which holds the proof."""
