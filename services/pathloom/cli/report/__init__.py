"""The HTML report of a plan: one page that works offline."""
