"""An electrode line as a method of the rule: every reading counts, and zones lie along the bank as well as in depth."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

from seepwatch_core._arrays import Floats
from seepwatch_core.change._cells import Box, Cells, Span
from seepwatch_core.change._constants import LEAK, LIKELY_SHARE
from seepwatch_core.change._electrodes import Electrodes
from seepwatch_core.change._errors import Precision, Screening, screen_quickly
from seepwatch_core.change._evidence import Lines
from seepwatch_core.change._line_cells import boxes_about, line_cells, row_edges_m
from seepwatch_core.change._method import Method
from seepwatch_core.ert import FEWEST_READINGS, REMOTE, LineSolver, LineSurvey
from seepwatch_core.ert._errors import averaged
from seepwatch_core.ert._invert import rough_fit
from seepwatch_core.ert._survey import Integers, electrodes_of, half_space_ohm, quadrupole_keys

MOST_MISSING_IN_A_ROW = 3  # a gap of up to this many even spacings holds electrodes that gave no readings
MODELLED_SIZE = -1.0  # each zone is run through the full solver at this size
MOVE_ERROR = 0.25  # the share of a move's effect that uniform ground fails to give
LOCAL_LEAK = 0.7  # the size of a typical leak within its own bounds, which halves resistivity
KEPT_SHARE, MOST_NAMED = 0.02, 8  # of the best box's odds, so that an alert's place does not flicker
# Neighbouring readings share the error with which the modelled ground gives a broad change, so it does not average
# out. It is this share of the change, and mimics any zone that moves the readings no more than that.
SHARED_MODEL_ERROR = 0.07
SPOILED_VARIANCE = 36.0  # for an erratic electrode's readings, which are still looked at to see if it has mended
LIMIT_SIGMAS = 4.0  # less than a sounding's, since a line's errors are already widened for its many places
PATCH_MIMICRY = 0.3
MOST_LOOKS = 5
STRAY_SIGMAS = 2.5
MOST_STRAYS = 0.12  # of a survey's readings, for the quick screening to be sound


class LineMethod(Method):
    """The electrodes are the first survey's. Readings are log apparent resistivities, with reciprocals averaged."""

    axis = "Along the line (m)"
    dtype = np.float32  # a line has about a thousand candidates

    def __init__(self, evidence: Lines, watch_m: Span) -> None:
        super().__init__("resistivity", watch_m, None)
        self.property = replace(self.property, limit_sigmas=LIMIT_SIGMAS)
        self.keys: Integers = np.empty(0, np.int64)
        self.modelled_keys: Integers = np.empty(0, np.int64)
        self._modelled_count = 0  # of the keys
        self.model: Floats | None = None
        self.named: Integers = np.empty((0, 4), np.int64)  # the boxes that `locate` has given
        self.recent: list[Floats] = []  # the last two surveys' errors
        self.line: LineSurvey | None = None
        self._cells: Cells | None = None
        self._solved: tuple[LineSolver, Floats, Floats] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_solved": None, "_cells": None}

    def read(self, evidence: Lines, survey: int) -> tuple[Floats, Floats]:
        given = evidence.surveys[survey]
        line = self.line or _with_gaps_filled(given)
        keys, log_resistance, errors = averaged(given.on_electrodes_of(line)[0])
        if self.line is None:
            if len(keys) < FEWEST_READINGS:
                return np.empty(0), np.empty(0)
            self.line, self.electrodes = line, Electrodes(line)
        if len(new := np.setdiff1d(keys, self.keys, assume_unique=True)):
            self.keys = np.append(self.keys, new)
            self.electrodes.take(abmn := electrodes_of(self.keys))
            self.middles_m: Floats = np.mean(line.x_m[abmn], axis=1, where=abmn != REMOTE)
        values, stated = np.full(len(self.keys), np.nan), np.zeros(len(self.keys))
        place = _places(self.keys, keys)
        values[place], stated[place] = log_resistance, errors
        return values - self.electrodes.log_uniform, stated

    def position(self) -> Floats:
        return self.middles_m

    def refer_to(self, log_readings: Floats) -> None:
        """Nothing is judged on the first few surveys, so uniform ground will do until there are several."""
        super().refer_to(log_readings)
        if self.model is None:
            self.model = np.zeros(np.prod(self._solve()[0].grid.shape))
            return
        (solver, response, slope), data = self._solve(), np.full(len(self.modelled_keys), np.nan)
        data[self._rows()] = log_readings + self.electrodes.log_uniform
        self.model = rough_fit(solver, data, response, slope)
        self._solved = solver, *_linearised(solver, self.model)
        self._cells = None

    def cells(self) -> Cells:
        if self._cells is None or self._modelled_count < len(self.keys):
            slope = self._solve()[2]
            self._cells = self._cells or line_cells(self.electrodes.x_m, self.watch_m, slope)
        return self._cells

    def sensitivity(self) -> Floats:
        return self._solve()[2][self._rows()].astype(self.dtype)

    def respond(self, change: Floats) -> Floats:
        """For sizes s of one zone. Its effect saturates as u = 2 tanh(s / 2) does for a cylinder, and the full solver
        gives each reading's term in u²."""
        solver, response, slope = self._solve()
        zone = change[np.abs(change).sum(axis=1).argmax()] != 0
        full = solver.resistance_ohm(np.exp(self.model + MODELLED_SIZE * zone).reshape(solver.grid.shape))
        first, modelled = slope @ zone, 2 * np.tanh(MODELLED_SIZE / 2)
        second = (np.log(np.abs(full)) - response - first * modelled) / modelled**2
        u = 2 * np.tanh(change[:, zone.argmax(), None] / 2)
        return np.asarray((first * u + second * u**2)[:, self._rows()])

    def shared_errors(self) -> Floats:
        """The meter's gain, and the ground and contact at each electrode."""
        return np.column_stack([super().shared_errors(), self.electrodes.uses])

    def faults(self) -> dict[str, Floats]:
        return self.electrodes.small_moves()

    def screen(self, error: Floats, variance: Floats) -> Screening:
        """With the electrodes' moves taken out. A survey in which they have gone far is looked at again."""
        electrodes, present = self.electrodes, np.isfinite(variance)
        for _ in range(MOST_LOOKS):
            left, usual = error - electrodes.response, variance + (MOVE_ERROR * electrodes.response) ** 2
            widened = usual * np.where(electrodes.spoiled, SPOILED_VARIANCE, 1)
            screening, cleaned = screen_quickly(left, widened, self.shapes(), self.property.scale)
            if np.mean((screening.squared_noise > STRAY_SIGMAS**2 * widened)[present]) > MOST_STRAYS:
                screening, cleaned = super().screen(left, widened), left
            if electrodes.follow(cleaned, screening.precision):
                break
        self.recent = [cleaned, *(one for one in self.recent[:1] if len(one) == len(cleaned))]
        zones_m, is_stray = self.cells().zone_along_m, screening.squared_noise > STRAY_SIGMAS**2 * usual
        assert zones_m is not None
        found, spoiled = electrodes.inspection(present, is_stray, zones_m), electrodes.spoiled
        amounts = screening.precision.times(cleaned) @ screening.shapes
        implied = screening.shapes @ amounts
        mended = np.where(present & ~spoiled & ~is_stray, left, implied)
        mimicked = SHARED_MODEL_ERROR * np.median(np.abs(implied)) / self.shapes().peaks
        disturbed = np.append(found.zone_errors, self._mimicked_moves(amounts))
        found = replace(found, mended=mended, zone_errors=np.hypot(disturbed, mimicked))
        return replace(screening, variance=np.where(spoiled, np.inf, screening.variance), inspection=found)

    def _mimicked_moves(self, amounts: Floats) -> Floats:
        """For each electrode, the error of a small move's size: the edge of a patch of cover looks much like one."""
        cover = self.cells().cover
        surface = LEAK * (cover @ amounts[: cover.shape[1]]).reshape(len(self.electrodes.x_m) - 1, -1)[:, 0]
        patch = np.abs(surface - np.median(surface))
        errors = PATCH_MIMICRY * maximum_filter1d(np.append(patch, 0), 4)
        errors[self.electrodes.erratic] = 1
        return np.asarray(errors)

    def locate(self, zone: int, sign: int, precision: Precision) -> Box:
        """The zones are few, for speed. So every box of cells about this one is tried on the last two surveys.

        Of those that are likely, the one nearest to their mean is taken, unless one named before is likely too.
        """
        x_m, edges_m, (_, along_m) = self.electrodes.x_m, row_edges_m(self.watch_m), self.cells().place(zone)
        columns, rows = boxes_about(x_m, np.array(along_m), self.watch_m)
        summed = np.zeros((len(self.keys), len(x_m), len(edges_m)), np.float32)
        summed[:, 1:, 1:] = self.sensitivity().reshape(len(self.keys), len(x_m) - 1, -1).cumsum(1).cumsum(2)
        strips = summed[:, columns[:, 1]] - summed[:, columns[:, 0]]
        boxes = (strips[:, :, rows[:, 1]] - strips[:, :, rows[:, 0]]).reshape(len(summed), -1)
        information, score = precision.misfits(boxes), precision.times(np.mean(self.recent, axis=0)) @ boxes
        prior = LOCAL_LEAK**2 * np.maximum(information, 0)
        odds = np.where(sign * score > 0, (LOCAL_LEAK * score) ** 2 / (1 + prior), 0) - np.log1p(prior)
        corners = np.hstack([np.repeat(columns, len(rows), axis=0), np.tile(rows, (len(columns), 1))])
        weight = np.exp((odds - odds.max()) / 2) / (corners[:, 3] - corners[:, 2])
        places_m = np.hstack([x_m[corners[:, :2]], edges_m[corners[:, 2:]]])
        is_kept = (corners[:, None] == self.named).all(axis=2).any(axis=1) & (weight > KEPT_SHARE * weight.max())
        apart_m = np.abs(places_m - np.average(places_m, axis=0, weights=weight)).sum(axis=1)
        best = np.where(is_kept if is_kept.any() else weight > LIKELY_SHARE * weight.max(), apart_m, np.inf).argmin()
        if not is_kept.any():
            self.named = np.vstack([self.named[-MOST_NAMED:], corners[best]])
        (first, last, top, bottom), inside = corners[best], np.zeros((len(x_m) - 1, len(edges_m) - 1))
        inside[first:last, top:bottom] = 1
        from_m, to_m, top_m, bottom_m = places_m[best].tolist()
        return Box((top_m, bottom_m), (from_m, to_m), inside.ravel())

    def _rows(self) -> Integers:
        return _places(self.modelled_keys, self.keys)

    def _solve(self) -> tuple[LineSolver, Floats, Floats]:
        """The solver, and the reference ground's log resistances and their sensitivities."""
        is_known, self._modelled_count = self._modelled_count == len(self.keys), len(self.keys)
        if not (is_known or np.isin(self.keys, self.modelled_keys).all()):
            self.modelled_keys, self._solved, self._cells = _at_every_place(self.keys, self.electrodes), None, None
        if self._solved is None:
            x_m, z_m = self.electrodes.x_m, self.electrodes.z_m
            solver = LineSolver(x_m, z_m, electrodes_of(self.modelled_keys), row_edges_m(self.watch_m))
            model = np.zeros(np.prod(solver.grid.shape)) if self.model is None else self.model
            self._solved = solver, *_linearised(solver, model)
        return self._solved


def _linearised(solver: LineSolver, model: Floats) -> tuple[Floats, Floats]:
    resistance, slope = solver.sensitivity(np.exp(model).reshape(solver.grid.shape))
    return np.log(np.abs(resistance)), np.ascontiguousarray(slope, np.float64)


def _places(among: Integers, keys: Integers) -> Integers:
    order = np.argsort(among)
    return order[np.searchsorted(among, keys, sorter=order)]


def _at_every_place(keys: Integers, electrodes: Electrodes) -> Integers:
    """The readings and their neighbours along the line, so that one which a first survey missed needs no new solve."""
    abmn = electrodes_of(keys)
    on_line = abmn != REMOTE
    shifted = [
        np.where(on_line, abmn + step, REMOTE)[
            ((abmn + step >= 0) & (abmn + step < len(electrodes.x_m)) | ~on_line).all(1)
        ]
        for step in (-2, -1, 0, 1, 2)
    ]
    wider = np.unique(quadrupole_keys(np.vstack(shifted)))
    is_null = half_space_ohm(electrodes.x_m, electrodes.z_m, electrodes_of(wider)) == 0
    return wider[~is_null] if len(wider) < 1.3 * len(keys) else np.sort(keys)


def _with_gaps_filled(survey: LineSurvey) -> LineSurvey:
    """Its electrodes alone, with any that a dead contact has kept out of the file."""
    gaps_m = np.diff(survey.x_m)
    spacings = gaps_m / np.median(gaps_m)
    is_even = (np.abs(spacings - spacings.round()) < 0.15) & (spacings < MOST_MISSING_IN_A_ROW + 1.5)
    parts = np.where(is_even & (np.mean(np.abs(spacings - 1) < 0.15) > 0.75), np.maximum(spacings.round(), 1), 1)
    known, every = np.r_[0, parts.cumsum()], np.arange(parts.sum() + 1)
    numbers = np.interp(every, known, survey.numbers or known + 1).round().astype(int)
    x_m, z_m = np.interp(every, known, survey.x_m), np.interp(every, known, survey.z_m)
    return LineSurvey(x_m, z_m, np.empty((0, 4), np.int64), np.empty(0), None, tuple(numbers.tolist()))
