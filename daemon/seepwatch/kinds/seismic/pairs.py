"""A pair's dv/v for one hour or day, as it is stored."""

import math
from dataclasses import dataclass, fields, replace
from datetime import timedelta
from typing import Any, Self

import numpy as np

from seepwatch.store.json_values import from_json, to_json
from seepwatch.store.results import Result
from seepwatch_core.seismic import BandChanges

HOURLY, DAILY = "dv/v hour", "dv/v day"
LEAST_SECONDS = 120
HOURS_JUDGED = timedelta(days=90)  # older data is measured and judged again by the day alone, so years take minutes


@dataclass(frozen=True)
class PairValue:
    """dv/v over all trusted bands and its error are fractions, and dv/v is NaN if no band is trusted.

    A stack that `is_reference` is a large part of what it was compared with. One that `is_on_recent` was compared with
    a recent reference. Release 0.1 stored no `bands`. It is stored as a list, so add fields only at the end.
    """

    change: float
    error: float
    coherence: float
    seconds: float
    is_reference: bool
    is_on_recent: bool = False
    bands: BandChanges | None = None

    @classmethod
    def of(cls, bands: BandChanges, seconds: float, is_reference: bool, is_on_recent: bool) -> Self:
        change, error, coherence = math.nan, math.nan, float(bands.coherence.mean())
        if (weights := bands.trusted / bands.error**2).any():
            change, coherence = (float(np.average(one, weights=weights)) for one in (bands.change, bands.coherence))
            error = float(weights.sum() ** -0.5)
        short = replace(
            bands,
            change=bands.change.round(5),
            error=bands.error.round(5).clip(1e-5),
            coherence=bands.coherence.round(2),
            response_rad=bands.response_rad.round(2),
            shift_s=round(bands.shift_s, 5),
            shift_error_s=round(bands.shift_error_s, 5),
        )
        is_on_recent &= math.isfinite(change)
        return cls(round(change, 6), round(error, 6), round(coherence, 3), seconds, is_reference, is_on_recent, short)

    @property
    def is_trusted(self) -> bool:
        return math.isfinite(self.change) and self.seconds >= LEAST_SECONDS

    def stored(self) -> list[Any]:
        return list(to_json(self).values())


def pairs_in(row: Result) -> dict[str, PairValue]:
    names = [field.name for field in fields(PairValue)]
    return {name: from_json(PairValue, dict(zip(names, one, strict=False))) for name, one in row.summary.items()}


def trusted_in(row: Result) -> dict[str, PairValue]:
    return {name: pair for name, pair in pairs_in(row).items() if pair.is_trusted}
