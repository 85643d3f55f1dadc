"""Magnetotelluric stations, which stream or send files."""
