"""Geophones and seismometers. Triggers and faults come with each minute's filtering, and the rest once an hour."""
