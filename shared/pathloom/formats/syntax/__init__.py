"""Internal: from bytes to text, trees, rows and numbers. Knows nothing of networks."""
