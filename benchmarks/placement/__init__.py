"""Benchmarks of PlacementService."""
