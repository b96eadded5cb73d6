"""The engine's part in the user's own process: the start, the globals and the totals."""
