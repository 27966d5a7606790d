"""Generated messages and stubs of the pathloom.v1 contracts."""
