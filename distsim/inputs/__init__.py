"""Reads what users bring: model files, player tables and sweep files."""
