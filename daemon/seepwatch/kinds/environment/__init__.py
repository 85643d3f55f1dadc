"""Stations that send weather and water level."""
