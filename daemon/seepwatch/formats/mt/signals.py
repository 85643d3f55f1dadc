"""What every reader of time series gives: unbroken stretches of single channels."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from numpy.typing import NDArray

from seepwatch.errors import InputError
from seepwatch.formats.waveforms.mseed import Trace
from seepwatch_core.mt import Response

# By SEED's rules (Q is electric and F magnetic), or plainly, as in LEX or HHY.
_CODES = {
    "ex": r".Q[NX1]|.?EX",
    "ey": r".Q[EY2]|.?EY",
    "hx": r".F[NX1]|.?[HB]X",
    "hy": r".F[EY2]|.?[HB]Y",
    "hz": r".F[Z3]|.?[HB]Z",
}


class File(NamedTuple):
    name: str
    data: bytes


class Location(NamedTuple):
    latitude_deg: float
    longitude_deg: float
    elevation_m: float = 0.0


@dataclass(frozen=True, eq=False)
class Signal:
    """`samples` over `gain` and `response` are in `units`: "field" is mV/km or nT.

    `dipole_m` is the length that `gain` already allows for. `nominal` is a coil's rated mV/nT, for want of better.
    """

    name: str
    start_ns: int
    rate_hz: float
    samples: NDArray[Any]
    units: Literal["field", "mV", "counts"]
    gain: float = 1.0
    response: Response | None = None
    dipole_m: float = 1000.0
    azimuth_deg: float | None = None
    nominal: float = 1.0
    is_chopped: bool = True

    @property
    def end_ns(self) -> int:
        return self.start_ns + round(len(self.samples) / self.rate_hz * 1e9)


@dataclass(frozen=True, eq=False)
class Recording:
    signals: Sequence[Signal]
    notes: Sequence[str] = ()
    is_dated: bool = True
    location: Location | None = None


def from_traces(traces: Sequence[Trace], codes: Mapping[str, str]) -> Recording:
    """`codes` maps a miniSEED channel code, or LOC.CHA, to its component, where the usual names do not."""
    signals, sources = [], dict[tuple[str, float], str]()
    for trace in traces:
        _, _, location, code = trace.channel.split(".")
        usual = (
            name for name, form in _CODES.items() if name not in codes.values() and re.fullmatch(form, code.upper())
        )
        if not (name := codes.get(f"{location}.{code}") or codes.get(code) or next(usual, None)):
            continue
        if (other := sources.setdefault((name, trace.rate_hz), trace.channel)) != trace.channel:
            raise InputError(
                f"both {other} and {trace.channel} could be {name}. Give one station, or set {name}'s code."
            )
        signals.append(Signal(name, trace.start_ns, trace.rate_hz, trace.samples, "counts"))
    if traces and not signals:
        found = ", ".join(sorted({trace.channel for trace in traces}))
        raise InputError(f"none of {found} is named as an MT channel (?QN, ?QE, ?FN, ?FE, ?FZ). Set each one's code.")
    return Recording(signals)
