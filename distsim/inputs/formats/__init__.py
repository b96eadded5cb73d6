"""Opens a table, whatever kind of file or object holds it."""
