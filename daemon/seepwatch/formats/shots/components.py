"""Which traces of a shot are its vertical motion. Transverse ones carry Love waves, which would pass for Rayleigh's."""

import re
from dataclasses import replace

import numpy as np

from seepwatch.errors import InputError
from seepwatch.formats.shots.raw import RawShot

_VERTICAL = {"z", "v", "ver", "vert", "vertical", "up"}
_HORIZONTAL = {*"xynehrt", "hor", "horiz", "horizontal", "north", "east", "radial", "transverse", "inline", "crossline"}
_ALIKE = 0.7  # the correlation above which two traces at one place are repeats of one component
_FIX = "say which of the traces at each position is the vertical (--component, or `component` in the settings)"


def direction_of(label: str) -> str:
    """ "vertical", "horizontal" or "", from a label such as HORIZONTAL_GEOPHONE or G12_Z."""
    words = set(re.findall(r"[a-z]+", label.lower()))
    return "vertical" if words & _VERTICAL else "horizontal" if words & _HORIZONTAL else ""


def verticals(shot: RawShot, component: int | None, place: str) -> RawShot:
    """`component` is the user's word: which of the traces at each position to use, from 1."""
    count, directions = len(shot.traces), np.array(shot.directions or [""] * len(shot.traces))
    turn = _turn_at_position(shot)
    if component is not None:
        keep = turn == component - 1
        if not keep.any():
            raise InputError(f"{place}: there is no component {component}; it has {turn.max() + 1} at each position")
    elif (directions == "horizontal").all():
        raise InputError(
            f"{place}: its traces are marked as horizontal, so they may hold Love waves. If they are vertical, or "
            "point along the line, give --component 1, or `component = 1` in the settings."
        )
    elif (directions == "horizontal").any():
        keep = directions == "vertical" if (directions == "vertical").any() else directions != "horizontal"
    elif np.mean(turn > 0) >= 0.5 and not (directions == "vertical").all() and not _are_repeats(shot, turn):
        raise InputError(
            f"{place}: it has {turn.max() + 1} unlike traces at a position, as from several components; {_FIX}"
        )
    else:
        return shot
    if keep.all():
        return shot
    receivers_m = shot.receivers_m
    if receivers_m is not None:  # a title's spacing is between positions, not between columns
        receivers_m = receivers_m[: keep.sum()] if shot.is_spacing_only else receivers_m[keep]
    note = f"{count - keep.sum()} of the {count} traces are not the vertical component, and were left out."
    return replace(shot, traces=shot.traces[keep], receivers_m=receivers_m, notes=(*shot.notes, note))


def _turn_at_position(shot: RawShot) -> np.ndarray:
    """For each trace, how many came before it at the same position."""
    if shot.receivers_m is None or not np.ptp(shot.receivers_m, axis=0).any():
        return np.zeros(len(shot.traces), dtype=int)
    return np.tril((shot.receivers_m[:, None] == shot.receivers_m).all(axis=2), -1).sum(axis=1)  # type: ignore[no-any-return]


def _are_repeats(shot: RawShot, turn: np.ndarray) -> bool:
    """Whether the later traces at each position look like the first. A late trigger shifts them, so any lag counts."""
    assert shot.receivers_m is not None
    later = np.flatnonzero(turn)[:48]
    first = (shot.receivers_m[later, None] == shot.receivers_m).all(axis=2).argmax(axis=1)
    a, b = (shot.traces[rows] - shot.traces[rows].mean(axis=1, keepdims=True) for rows in (first, later))
    size = 2 * a.shape[1]
    peak = np.fft.irfft(np.fft.rfft(a, size) * np.fft.rfft(b, size).conj()).max(axis=1)
    return bool(np.median(np.nan_to_num(peak / np.linalg.norm(a, axis=1) / np.linalg.norm(b, axis=1))) > _ALIKE)
