"""Continuous waveforms: miniSEED, the formats that ObsPy reads, and text."""
