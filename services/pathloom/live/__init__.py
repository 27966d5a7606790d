"""Internal: keeps networks, and re-plans them as events arrive. See README.md."""
