"""Internal: the validated network and demands, as arrays."""
