"""The values that a model's fields hold, as Numba types and as bytes."""
