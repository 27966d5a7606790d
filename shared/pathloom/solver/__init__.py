"""Internal: LP and MIP back end, deadlines and outcomes."""
