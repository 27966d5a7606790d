"""Checks of answers and certificates. Nothing here imports a solver."""
