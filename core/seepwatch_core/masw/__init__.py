"""Multichannel analysis of surface waves: from shot records to the fundamental Rayleigh mode."""

from seepwatch_core.masw._gather import Gather
from seepwatch_core.masw._pick import NoPicksError, Picks, pick_dispersion

__all__ = ["Gather", "NoPicksError", "Picks", "pick_dispersion"]
