"""VPN admission: rejection ratios under Poisson arrivals, and latency over gRPC."""
