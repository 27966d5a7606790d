"""Internal: one path per demand, within capacity."""
