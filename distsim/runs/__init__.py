"""Whole runs: their options, folders, checkpoints, recovery, sweeps and checks."""
