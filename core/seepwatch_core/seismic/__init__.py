"""Events and velocity change in continuous seismic records."""

from seepwatch_core.seismic._mean import mean_change
from seepwatch_core.seismic._noise import NoiseBand, VelocityChange, correlate, stretch, whiten
from seepwatch_core.seismic._sensitivity import depth_sensitivity
from seepwatch_core.seismic._spectra import band_powers
from seepwatch_core.seismic._triggers import Event, Trigger, band_pass, coincide, find_triggers, sta_lta

__all__ = [
    "Event",
    "NoiseBand",
    "Trigger",
    "VelocityChange",
    "band_pass",
    "band_powers",
    "coincide",
    "correlate",
    "depth_sensitivity",
    "find_triggers",
    "mean_change",
    "sta_lta",
    "stretch",
    "whiten",
]
