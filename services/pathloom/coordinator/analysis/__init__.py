"""What every single failure does to a plan, and to plain IGP routing."""
