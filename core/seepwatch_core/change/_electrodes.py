"""The faults of a line's electrodes: those that have moved, that read erratically, and that give no readings.

A move changes a reading by the factor that it changes 1/AM - 1/AN - 1/BM + 1/BN by, which gives its size. The readings
are corrected for it, so the line keeps watch.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from seepwatch_core._arrays import Floats
from seepwatch_core.change._errors import Inspection, Precision
from seepwatch_core.ert import REMOTE, LineSurvey
from seepwatch_core.ert._survey import Flags, Integers, half_space_ohm

# Moves, and stretches of the gaps between electrodes, are in electrode spacings.
USUAL_STRETCH, LOOSE_STRETCH = 0.001, 0.25
CLEAR_STRETCH = 0.07  # summer's cracks and dry patches mimic less than this on real lines
REPORTED_MOVE = 0.04  # this changes the shortest readings by a tenth
MOVE_SIGMAS = 5.0
AT_ONCE = 1.5  # times the limit; a smaller stretch must show twice in a row
STRETCH_SIGMAS, SCATTER_LOOKS = 3.5, 12  # against the scatter in this many of the latest looks
MEDIAN_CHI_SQUARE = 0.455
SMALL_MOVE = 0.15  # for a size of 1, so that a typical leak's size is a typical replanting
LONGEST_STEP, SETTLED_STEP = 0.2, 0.02
CLOSEST = 0.2  # two electrodes are never put nearer than this share of their first distance
SLIDE_DOUBT = 3.0  # ground that has stretched by a tenth has cracked, and may change by this many tenths
SLIDE_REACH = 2  # electrodes; moves nearer together than this are one event

# An electrode is erratic if this share of its readings are strays, and silent if it loses the second share of them.
ERRATIC_SHARE, SILENT_SHARE = 0.4, 0.8
FEWEST_READINGS = 4
MOST_FAULTY_SHARE = 0.25  # beyond this share of the line, the fault is not in single electrodes


class Electrodes:
    """`response` is what their moves so far do to the log readings."""

    def __init__(self, line: LineSurvey) -> None:
        self.x_m, self.z_m, self.numbers = line.x_m, line.z_m, line.numbers
        self.spacing_m = float(np.median(np.diff(line.x_m)))
        self.moved_m, self.move_error_m = np.zeros((2, len(line.x_m)))
        self.scatter, self.looks = np.zeros((2, 1)), 0  # the usual squares of the stretches, single and in threes
        self.disturbed, self.is_loose = np.zeros(len(line.x_m) - 1), np.zeros(len(line.x_m) - 1, bool)
        self.was_clear = self.is_loose.copy()
        self.is_replanted = np.zeros(len(line.x_m), bool)
        self.event = np.full(len(line.x_m), -1)  # for each that has ever moved, the first of those that moved with it
        self.erratic: list[int] = []
        self.moves: dict[str, str] = {}

    def take(self, abmn: Integers) -> None:
        self.abmn, uses = abmn, np.zeros((len(abmn), len(self.x_m) + 1), bool)
        uses[np.arange(len(abmn))[:, None], abmn] = True
        self.uses = uses[:, :-1]
        self.log_uniform = np.log(np.abs(half_space_ohm(self.x_m, self.z_m, abmn)))
        self._update_response()

    def small_moves(self) -> dict[str, Floats]:
        """Moves too small to measure in one survey, for the rule to match through time like any other fault."""
        slopes = _slopes(self.x_m, self.z_m, self.abmn, half_space_ohm(self.x_m, self.z_m, self.abmn))
        shapes = SMALL_MOVE * self.spacing_m * slopes.T
        return {f"{self._named([i])} has moved a little": shape for i, shape in enumerate(shapes)}

    def follow(self, error: Floats, precision: Precision) -> bool:
        """Move them to explain the rest of a survey's error, whatever the ground did. True once they have settled."""
        slopes = _slopes(*self.places_m, self.abmn, self.uniform_ohm)
        white = precision.weight[:, None] * slopes
        projected = precision.basis.T @ white
        information, pull = white.T @ white - projected.T @ projected, precision.times(error) @ slopes
        alone = np.maximum(np.diag(information), 1e-9)
        # Patchy wetting beside an electrode mimics a move. It does so all along the line, which shows how much.
        mimicry = max(np.median(pull**2 / alone) / MEDIAN_CHI_SQUARE, 1)
        information, pull, self.move_error_m = information / mimicry, pull / mimicry, np.sqrt(mimicry / alone)

        # Each electrode is first left loose alone, and then every gap at once. Only those that have clearly moved stay
        # so, or the errors would add up along the line.
        self._find_replanted(self.moved_m + pull * self.move_error_m**2)
        step_m, covariance = self._step(information, pull, np.ones(len(pull) - 1, bool), np.zeros(len(pull), bool))
        variance = np.diag(covariance)
        errors = np.sqrt(variance[1:] + variance[:-1] - 2 * np.diag(covariance, 1))
        self._find_slides(np.diff(self.moved_m + step_m) / self.spacing_m, errors / np.median(errors))
        step_m, _ = self._step(information, pull, self.is_loose, self.is_replanted)

        # The readings cannot tell if the whole line has moved, so its largest rigid block is taken to stand still.
        now_m = self.moved_m + step_m
        alike = np.abs(now_m[:, None] - now_m) < REPORTED_MOVE * self.spacing_m / 2
        step_m -= np.median(now_m[alike[alike.sum(axis=1).argmax()]])
        step_m *= min(1, LONGEST_STEP * self.spacing_m / np.abs(step_m).max(initial=1e-9))
        while (np.diff(self.x_m + self.moved_m + step_m) < CLOSEST * np.diff(self.x_m)).any():
            step_m /= 2
        self.moved_m = self.moved_m + step_m
        self._update_response()
        return bool(np.abs(step_m).max() < SETTLED_STEP * self.spacing_m)

    def _step(self, information: Floats, pull: Floats, gaps: Flags, electrodes: Flags) -> tuple[Floats, Floats]:
        """The best step and its covariance, if these gaps may stretch and these electrodes move alone."""
        spans = np.diff(np.eye(len(pull))[~electrodes], axis=0) / self.spacing_m
        likely = np.where(gaps[np.flatnonzero(~electrodes)[:-1]], LOOSE_STRETCH, USUAL_STRETCH)
        prior = spans.T @ (spans / likely[:, None] ** 2) + np.eye(len(pull)) / self.spacing_m**2
        covariance = np.linalg.inv(information + prior)
        return covariance @ (pull - prior @ self.moved_m), covariance

    def _find_replanted(self, moved_m: Floats) -> None:
        moved_m = moved_m - median_filter(self.moved_m, 3, mode="mirror")
        sigmas = np.abs(moved_m) / self.move_error_m
        least_m = np.maximum(REPORTED_MOVE * self.spacing_m, MOVE_SIGMAS * self.move_error_m)
        is_far = np.abs(moved_m) > least_m * np.where(self.is_replanted, 0.4, 1)
        self.is_replanted = is_far & (sigmas >= maximum_filter1d(sigmas, 2 * SLIDE_REACH + 1))

    def _find_slides(self, stretch: Floats, relative_errors: Floats) -> None:
        """A slide opens as one crack at its head, and squeezes several gaps at its toe."""
        smaller = np.minimum(np.abs(stretch[1:]), np.abs(stretch[:-1]))
        self.is_replanted[1:-1] |= (smaller > CLEAR_STRETCH) & (np.abs(stretch[1:] + stretch[:-1]) < 0.6 * smaller)
        for electrode in np.flatnonzero(self.is_replanted[1:-1]):
            stretch[electrode : electrode + 2] = stretch[electrode : electrode + 2].mean()
        sizes = np.array([stretch, np.convolve(stretch, np.ones(3), "same") / np.sqrt(3)]) / np.maximum(
            relative_errors, 1
        )
        self.looks += 1
        seen = np.median(sizes[:, ~self.is_loose | self.is_loose.all()] ** 2, axis=1, keepdims=True) / MEDIAN_CHI_SQUARE
        self.scatter = self.scatter + (seen - self.scatter) / min(self.looks, SCATTER_LOOKS)
        least = np.maximum(CLEAR_STRETCH, STRETCH_SIGMAS * np.sqrt(self.scatter))
        least = np.where(self.is_loose, 0.7 * CLEAR_STRETCH, least)
        clearness = np.maximum(np.abs(sizes[0]) / least[0], -sizes[1] / least[1])
        is_clear = (clearness > 1) & (self.was_clear | self.is_loose | (clearness > AT_ONCE))
        self.was_clear = maximum_filter1d(clearness, 3) > 1
        self.is_loose = np.convolve(is_clear, np.ones(3), "same") > 0
        self.is_replanted &= ~(np.r_[self.is_loose, False] | np.r_[False, self.is_loose])
        self.disturbed = np.where(self.is_loose, np.abs(stretch), 0)

    def inspection(self, present: Flags, is_stray: Flags, zone_along_m: Floats) -> Inspection:
        every = np.ones(len(present), bool)
        silent, erratic = self._worst(~present, every, SILENT_SHARE), self._worst(is_stray, present, ERRATIC_SHARE)
        faults = {f"silent {i}": f"{self._named([i])} gives no readings" for i in silent}
        faults |= {f"erratic {i}": f"{self._named([i])} reads erratically" for i in erratic}
        # Bad readings say nothing of where their electrode is, so it is taken to be with its neighbours.
        sound = np.setdiff1d(np.arange(len(self.x_m)), [*silent, *erratic])
        known_m = np.interp(self.x_m, self.x_m[sound], self.moved_m[sound])
        faults |= self._moves(known_m)
        health = np.array([self.x_m, known_m, self._shares(is_stray | ~present, every)])
        self.erratic = erratic
        return Inspection(self.response, None, faults, self._doubt(zone_along_m), health)

    @property
    def spoiled(self) -> Flags:
        """The readings of the electrodes that were last found erratic."""
        return np.asarray(self.uses[:, self.erratic].any(axis=1))

    def _doubt(self, zone_along_m: Floats) -> Floats:
        """How much the ground of each zone may have changed by cracking or sliding."""
        if not len(gaps := np.flatnonzero(self.disturbed)):
            return np.zeros(len(zone_along_m))
        from_m, to_m = (zone_along_m + SLIDE_REACH * self.spacing_m * np.array([-1, 1])).T[:, :, None]
        near = (self.x_m[gaps + 1] > from_m) & (self.x_m[gaps] < to_m)
        return np.asarray(SLIDE_DOUBT * (near * self.disturbed[gaps]).max(axis=1))

    def _update_response(self) -> None:
        x_m = self.x_m + self.moved_m
        self.places_m = x_m, np.interp(x_m, self.x_m, self.z_m)
        self.uniform_ohm = half_space_ohm(*self.places_m, self.abmn)
        self.response = np.log(np.abs(self.uniform_ohm)) - self.log_uniform

    def _shares(self, is_bad: Flags, counted: Flags) -> Floats:
        bad, total = (
            np.bincount(self.abmn[rows].ravel() + 1, minlength=len(self.x_m) + 1)[1:]
            for rows in (is_bad & counted, counted)
        )
        return np.asarray(bad / np.where(total < FEWEST_READINGS, np.inf, total))

    def _worst(self, is_bad: Flags, counted: Flags, share: float) -> list[int]:
        """The electrodes with more than this share of bad readings. Each is judged without those of worse ones."""
        found: list[int] = []
        while (shares := self._shares(is_bad, counted)).max() > share:
            found.append(int(shares.argmax()))
            counted = counted & ~self.uses[:, found[-1]]
        return found if len(found) <= MOST_FAULTY_SHARE * len(self.x_m) else []

    def _moves(self, moved_m: Floats) -> dict[str, str]:
        """Each run of moved electrodes is one fault, which stands until they are back within half of the limit."""
        least_m, size_m, faults = REPORTED_MOVE * self.spacing_m, np.abs(moved_m), {}
        is_sure = size_m > np.maximum(least_m, MOVE_SIGMAS * self.move_error_m)
        moved = np.flatnonzero(size_m > least_m / 2)
        for run in np.split(moved, np.flatnonzero(np.diff(moved) > SLIDE_REACH) + 1) if len(moved) else ():
            known = self.event[run][self.event[run] >= 0]
            key = f"moved {known.min() if len(known) else run[0]}"
            if is_sure[run].any() or (key in self.moves and size_m[run].max() > least_m):
                self.event[run] = known.min() if len(known) else run[0]
                named, farthest_m = run[size_m[run] > least_m].tolist(), size_m[run].max()
                moved_by = "have moved by up to" if len(named) > 1 else "has moved by about"
                faults[key] = f"{self._named(named)} {moved_by} {farthest_m:.{1 if farthest_m >= 0.5 else 2}f} m"
            elif key in self.moves:
                faults.setdefault(key, self.moves[key])
        self.moves = faults
        return faults

    def _named(self, electrodes: list[int]) -> str:
        first, last = electrodes[0], electrodes[-1]
        from_m, to_m = self.x_m[[first, last]].round(1)
        if first == last:
            return f"electrode {self.numbers[first]}, at {from_m:g} m along,"
        low, high = sorted((self.numbers[first], self.numbers[last]))
        return f"electrodes {low} to {high}, from {from_m:g} to {to_m:g} m along,"


def _slopes(x_m: Floats, z_m: Floats, abmn: Integers, uniform_ohm: Floats) -> Floats:
    """d ln reading / d x of each electrode, on uniform ground."""
    slopes, rows = np.zeros((len(abmn), len(x_m) + 1)), np.arange(len(abmn))
    for current, potential, sign in ((0, 2, 1), (0, 3, -1), (1, 2, -1), (1, 3, 1)):
        i, j = abmn[:, current], abmn[:, potential]
        along_m = np.where((i != REMOTE) & (j != REMOTE), x_m[i] - x_m[j], np.inf)
        slope = sign / (2 * np.pi * along_m * np.hypot(along_m, z_m[i] - z_m[j]) * uniform_ohm)
        slopes[rows, i] -= slope
        slopes[rows, j] += slope
    return slopes[:, :-1]
