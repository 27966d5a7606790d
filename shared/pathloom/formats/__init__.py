"""Readers and writers of the files that operators have and routers take."""
