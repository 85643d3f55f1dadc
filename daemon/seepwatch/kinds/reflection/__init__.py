"""Stations that send post-stack SEG-Y files."""
