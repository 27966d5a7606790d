"""Benchmarks of RestorationService."""
