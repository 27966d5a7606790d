"""Restorable designs for hose-model traffic, after Chu and Lea (2007)."""
