"""Events and velocity change in continuous seismic records."""

from seepwatch_core.seismic._dispersive import BandChanges, band_changes
from seepwatch_core.seismic._mean import mean_change
from seepwatch_core.seismic._noise import NoiseBand, VelocityChange, correlate, stretch, whiten
from seepwatch_core.seismic._search import clock_offset_s
from seepwatch_core.seismic._sensitivity import band_sensitivity, depth_sensitivity
from seepwatch_core.seismic._spectra import band_powers
from seepwatch_core.seismic._stacks import Stack, mean_stack
from seepwatch_core.seismic._track import Track, reference_of
from seepwatch_core.seismic._triggers import Event, Trigger, band_pass, coincide, find_triggers, sta_lta

__all__ = [
    "BandChanges",
    "Event",
    "NoiseBand",
    "Stack",
    "Track",
    "Trigger",
    "VelocityChange",
    "band_changes",
    "band_pass",
    "band_powers",
    "band_sensitivity",
    "clock_offset_s",
    "coincide",
    "correlate",
    "depth_sensitivity",
    "find_triggers",
    "mean_change",
    "mean_stack",
    "reference_of",
    "sta_lta",
    "stretch",
    "whiten",
]
