"""Piezometers, weirs and the like: any quantities, which never pass for weather."""
