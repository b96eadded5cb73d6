"""Finds what a player sees. `sight.py` states the rule; the rest makes it fast."""
