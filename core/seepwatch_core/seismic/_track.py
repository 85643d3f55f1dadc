"""One pair of channels through time: against its frozen reference while that holds, and else against a recent one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seepwatch_core.seismic._dispersive import BandChanges, band_changes
from seepwatch_core.seismic._stacks import Stack, mean_stack

_SHARPENING_STACKS = 30  # a month of days takes in most of the ways in which the sources vary
_MORE_BANDS = 2  # a band at the edge of trust comes and goes, and is no reason to change references


def reference_of(stacks: Sequence[Stack]) -> Stack:
    """The mean of consecutive stacks, up to the first that has other sensors or another clock than the first."""
    count, first = len(stacks), band_changes(stacks[0], stacks[0])
    for number, stack in enumerate(stacks[1:], 1):
        found = band_changes(mean_stack(stacks[:number]), stack)
        if first and found and found.trusted.any() and not found.has_sensors_of(first):
            count = number
            break
    return mean_stack(stacks[:count])


@dataclass
class Track:
    """What a series of stacks of one length needs to remember.

    A recent reference is a stack with its measured changes undone, so values against it go on from those against the
    frozen one. It is renewed only when it too loses coherence, since each renewal hands its own error on for good.
    """

    last: BandChanges | None = None
    last_stack: Stack | None = None
    recent: Stack | None = None
    recent_changes: BandChanges | None = None
    is_on_recent: bool = False
    unproven: BandChanges | None = None  # a change of sensor that one weak stack fitted, which chance will not repeat
    sharpened: Stack | None = None
    sharpenings: int = 0

    def sharpen(self, frozen: Stack) -> None:
        """Add the last stack to a young reference, with its measured changes undone.

        The reference still stands for its own day's ground, but no longer for that day's noise and sources.
        """
        last, stack, is_young = self.last, self.last_stack, self.sharpenings < _SHARPENING_STACKS
        reference = self.sharpened or frozen
        if is_young and last and stack and stack.band == reference.band and not last.sensor_fault:
            undone = replace(last, trusted=np.ones_like(last.trusted)).undo(stack)
            self.sharpened, self.sharpenings = mean_stack([reference, undone]), self.sharpenings + 1

    def measure(self, reference: Stack, stack: Stack, other: "Track | None" = None) -> BandChanges | None:
        """`other` follows the same pair in earlier stacks of another length, and may have kept up better."""
        start = self.last or (other.last if other else None)
        found = band_changes(reference, stack, start)
        if self.unproven and _is_better(again := band_changes(reference, stack, self.unproven), found):
            found = again
        self.unproven = found if found and found.sensor_fault and not _bands(found) else None
        on_recent = False
        if self.recent and self.recent_changes and (self.is_on_recent or self._has_lost(found)):
            again = _inheriting(band_changes(self.recent, stack, start), self.recent_changes)
            if on_recent := _is_better(again, found):
                found = again
        for track in (self, other):
            if self._has_lost(found) and track and track.last and track.last_stack:
                renewed = track.last.undo(track.last_stack)
                if _is_better(again := _inheriting(band_changes(renewed, stack, track.last), track.last), found):
                    found, self.recent, self.recent_changes, on_recent = again, renewed, track.last, True
        if _bands(found):
            self.last, self.last_stack, self.is_on_recent = found, stack, on_recent
        return found

    def _has_lost(self, found: BandChanges | None) -> bool:
        """A leak spoils the very bands that see it, so the loss of some counts too."""
        return not _bands(found) or _is_better(self.last, found)


def _inheriting(found: BandChanges | None, undone: BandChanges) -> BandChanges | None:
    """A value against a recent reference is no surer than what was undone to make it."""
    if found is None:
        return None
    error, trusted = (np.interp(found.middle_hz, undone.middle_hz, one) for one in (undone.error, undone.trusted))
    return replace(found, error=np.hypot(found.error, error), trusted=found.trusted & (trusted == 1))


def _bands(found: BandChanges | None) -> int:
    return int(found.trusted.sum()) if found else 0


def _is_better(found: BandChanges | None, than: BandChanges | None) -> bool:
    return _bands(found) >= _bands(than) + (_MORE_BANDS if _bands(than) else 1)
