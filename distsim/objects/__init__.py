"""A model's Python objects as data: frozen, hashed and pickled."""
