"""What a folder of results holds, and how it is written and read."""
