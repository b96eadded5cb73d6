"""Runs the model's own code on a chunk's players, as Python or compiled."""
