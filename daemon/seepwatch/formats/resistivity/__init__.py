"""Resistivity readings, from crews' sheets and from multi-electrode instruments."""
