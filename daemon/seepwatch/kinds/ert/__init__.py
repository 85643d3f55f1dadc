"""Stations that send surveys of a whole electrode line."""
