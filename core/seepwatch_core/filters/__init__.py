"""Streaming filters. However a stream is cut into packets, the output is that of one batch."""

from seepwatch_core.filters._chain import Chain, StreamFilter
from seepwatch_core.filters._despike import Despike
from seepwatch_core.filters._faults import Faults, find_faults
from seepwatch_core.filters._recursive import Detrend, Notch, remove_mains

__all__ = ["Chain", "Despike", "Detrend", "Faults", "Notch", "StreamFilter", "find_faults", "remove_mains"]
