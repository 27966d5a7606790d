"""Internal: working and backup paths with shared spare capacity."""
