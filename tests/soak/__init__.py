"""Strikes runs at random moments, and compares them with an undisturbed one: `make soak`."""
