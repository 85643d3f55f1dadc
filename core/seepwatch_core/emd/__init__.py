"""Empirical mode decomposition, and detrending and denoising by it."""

from seepwatch_core.emd._baselines import Quality, low_pass, polynomial_detrend, quality
from seepwatch_core.emd._clean import Cleaned, Cleaning, clean
from seepwatch_core.emd._denoise import Denoise, denoise
from seepwatch_core.emd._detrend import Detrended, detrend
from seepwatch_core.emd._modes import Decomposition, decompose

__all__ = [
    "Cleaned",
    "Cleaning",
    "Decomposition",
    "Denoise",
    "Detrended",
    "Quality",
    "clean",
    "decompose",
    "denoise",
    "detrend",
    "low_pass",
    "polynomial_detrend",
    "quality",
]
