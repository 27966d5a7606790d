"""Internal: a folder for each kind of file, a module for each format. Use `pathloom.formats.load`."""
