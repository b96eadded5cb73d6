"""Carries one run from its start, or a checkpoint, to its end."""
