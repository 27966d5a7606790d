"""Internal: compiled shortest, constrained and disjoint path kernels."""
