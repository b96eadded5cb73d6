"""Gives a table's columns their meaning: fields, directions on the sky, places in the box."""
