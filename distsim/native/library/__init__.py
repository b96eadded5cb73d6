"""Python's built-in functions, methods and operators, where Numba lacks them or differs."""
