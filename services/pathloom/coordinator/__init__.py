"""Internal: one plan from all the services."""
