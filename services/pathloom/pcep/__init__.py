"""Internal: a stateful PCE that keeps routers in step with a live network. See README.md."""
