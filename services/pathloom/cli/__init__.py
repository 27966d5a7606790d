"""Internal: the pathloom command."""
