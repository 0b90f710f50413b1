"""The method that draws a node by its degree, and then one of its edges. trial.py has the proof."""
