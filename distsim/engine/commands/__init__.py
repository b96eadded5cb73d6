"""Commands between sending and arrival."""
