"""Internal: one file format a module. Use them through `pathloom.formats.load`."""
