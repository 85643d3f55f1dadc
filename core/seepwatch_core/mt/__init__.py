"""Magnetotellurics: from time series to impedance, and from impedance to resistivity with depth.

Fields are in mV/km and nT. x is north, y east and z down, and time goes as exp(+iωt), so Zxy is in the first quadrant.
"""

from seepwatch_core.mt._clean import Cleaning, clean
from seepwatch_core.mt._estimate import estimate, transfer_functions
from seepwatch_core.mt._impedance import Impedance, apparent_resistivity, bostick_depth_m
from seepwatch_core.mt._layered import (
    band_period_s,
    band_readings,
    invert_layers,
    layered_impedance,
    layered_sensitivity,
    resolved_depths_m,
)
from seepwatch_core.mt._quality import Quality, quality
from seepwatch_core.mt._runs import Channel, Response, Run, clock_lag
from seepwatch_core.mt._section import Section, invert_line
from seepwatch_core.mt._shift import shift_from_layers, shift_from_neighbours
from seepwatch_core.mt._spectra import Spectra, cross_spectra

__all__ = [
    "Channel",
    "Cleaning",
    "Impedance",
    "Quality",
    "Response",
    "Run",
    "Section",
    "Spectra",
    "apparent_resistivity",
    "band_period_s",
    "band_readings",
    "bostick_depth_m",
    "clean",
    "clock_lag",
    "cross_spectra",
    "estimate",
    "invert_layers",
    "invert_line",
    "layered_impedance",
    "layered_sensitivity",
    "quality",
    "resolved_depths_m",
    "shift_from_layers",
    "shift_from_neighbours",
    "transfer_functions",
]
