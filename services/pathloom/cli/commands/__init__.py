"""One module of commands for each service."""
