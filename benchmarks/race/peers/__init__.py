"""The published solvers. Only this package imports them, so that the rest runs without."""
