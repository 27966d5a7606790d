"""What spreadsheets, routers and switches take."""
