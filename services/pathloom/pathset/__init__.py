"""Internal: disjoint and k shortest path sets."""
