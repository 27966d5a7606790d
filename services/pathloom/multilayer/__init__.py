"""Internal: hardware, logical links and routing over a fibre map."""
