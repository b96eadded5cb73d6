"""Turns a user's functions into what Numba can compile, or says why it cannot."""
