"""Internal: server bootstrap, workers, channels, metrics and TLS."""
