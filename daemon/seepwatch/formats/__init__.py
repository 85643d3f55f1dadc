"""Bytes in, typed records out: a folder for each family of formats."""
