"""Multilayer design: proved gaps, and a path model on HiGHS for comparison."""
