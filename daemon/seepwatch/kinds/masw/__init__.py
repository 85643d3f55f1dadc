"""Stations that send shot records or dispersion tables."""
