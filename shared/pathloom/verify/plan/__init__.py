"""Checks a plan as one: routes, reservations, designs, tables and steps."""
