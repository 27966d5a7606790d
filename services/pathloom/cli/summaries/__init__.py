"""What a person reads in place of JSON."""
