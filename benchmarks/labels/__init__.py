"""Benchmarks of LabelService."""
