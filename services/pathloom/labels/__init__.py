"""Internal: to-trees, label compression and forwarding tables."""
