"""Stations that send resistivity soundings."""
