"""From a survey's shot records to its picks, as the command and the daemon both do it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from seepwatch.formats.shots.files import ShotRecord
from seepwatch_core.masw import Picks, pick_dispersion

Span = tuple[float, float] | None

_SAME_GROUND = 0.7  # of the longer spread, which two must share to pass without a note


def pick_shots(shots: Sequence[ShotRecord], frequency_hz: Span = None, velocity_m_s: Span = None) -> Picks:
    """The picks' notes include the files'."""
    notes = [note for shot in shots for note in shot.notes] + _ground_notes(shots)
    picks = pick_dispersion([shot.gather for shot in shots], frequency_hz=frequency_hz, velocity_m_s=velocity_m_s)
    return replace(picks, notes=tuple(dict.fromkeys([*notes, *picks.notes])))


def _ground_notes(shots: Sequence[ShotRecord]) -> list[str]:
    """A curve is the mean of the ground under the receivers, so shots over different ground do not make one."""
    placed = {shot.receivers_m.tobytes(): (n, shot) for n, shot in enumerate(shots, 1) if shot.receivers_m is not None}
    shared = 1.0
    for (first, one), (second, other) in combinations(placed.values(), 2):
        assert one.receivers_m is not None
        assert other.receivers_m is not None
        apart_m = np.linalg.norm(one.receivers_m[:, None] - other.receivers_m, axis=2)
        length_m = max(np.hypot(*np.ptp(shot, axis=0)) for shot in (one.receivers_m, other.receivers_m))
        # Some crews count from the source, so that one spread shot from both ends seems to be two.
        if apart_m.min() > length_m / 4 and not np.array_equal(one.source_m, other.source_m):  # type: ignore[arg-type]
            raise ValueError(
                f"by their headers, the receivers of shots {first} and {second} are {apart_m.min():.4g} m apart, so "
                "they cover different ground. Pick each spread by itself, or give each a station. If the headers are "
                "wrong, give the spacing and the offset"
            )
        near_m = length_m / min(len(one.receivers_m), len(other.receivers_m))
        shared = min(shared, *(np.mean(apart_m.min(axis=axis) <= near_m) for axis in (0, 1)))
    if shared < _SAME_GROUND:
        return [f"The shots cover different ground: two spreads share only {shared:.0%}. The curve is a mean of them."]
    return []
