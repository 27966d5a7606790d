"""Hose designs: speed, scale, the paper's schemes, and theta against the hop limit."""
