"""Start Pathloom's services from a program, as `pathloom serve` does from a shell."""
