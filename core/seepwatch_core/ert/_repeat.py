"""A repeat survey, inverted as a change from its baseline (LaBrecque and Yang 2001).

Only the ratio of each reading to the baseline's is fitted, so errors that both share cancel, and it is the change that
is kept smooth. The baseline's sensitivities and their factor serve every repeat.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve

from seepwatch_core._arrays import Floats
from seepwatch_core.ert import _invert
from seepwatch_core.ert._errors import screened
from seepwatch_core.ert._forward import LineSolver, Singles
from seepwatch_core.ert._invert import Section, invert_line
from seepwatch_core.ert._survey import LineSurvey, electrodes_of

# Draws cells that no reading sees back to no change, over about ten cells.
DAMPING = 0.01
# A ratio carries the errors of two surveys, so a change is smoothed more than its baseline.
EXTRA_SMOOTHING = 3.0
# One small step more is enough once the full solver agrees with a step's linear forecast to the first share of the
# readings' errors. Beyond the second, the sensitivities are out of date.
LINEAR_ENOUGH, FAR_FROM_LINEAR = 0.8, 2.0
MOST_STEPS = 8
REWEIGHTINGS = 8


class Baseline:
    """The survey that repeats are compared with. Give its `section` if it has been inverted already."""

    def __init__(self, survey: LineSurvey, section: Section | None = None) -> None:
        self.survey, self.section = survey, section or invert_line(survey)
        self._readings = _invert.enough(screened(survey))
        self._solver = LineSolver(survey.x_m, survey.z_m, electrodes_of(self._readings.keys))
        self._model = np.log(self.section.resistivity_ohm_m).ravel()
        self._response, self._jacobian = _invert.linearise(self._solver, self._model)
        damping = DAMPING * sparse.eye_array(len(self._model))
        smoothing = EXTRA_SMOOTHING * self.section.smoothing
        self._penalty = sparse.coo_array(smoothing * (_invert.roughness(self._solver.grid) + damping))
        self._factor = _invert.normal_factor(self._jacobian, self._readings.error**-2, self._penalty)

    def invert(self, repeat: LineSurvey) -> Section:
        """The repeat's section, from the readings that both surveys have. Electrodes are matched by their x."""
        repeat, shared = repeat.on_electrodes_of(self.survey)
        readings = screened(repeat)
        known = np.isin(readings.keys, self._readings.keys)
        if known.sum() < max(_invert.FEWEST_READINGS, len(readings.keys) // 10):
            raise ValueError(f"only {known.sum()} of the survey's readings were taken in the baseline too")
        place = np.searchsorted(self._readings.keys, readings.keys[known])
        target, error = self._response.copy(), np.full(len(self._response), np.inf)
        target[place] += readings.log_resistance[known] - self._readings.log_resistance[place]
        error[place] = np.maximum(readings.error[known], self._readings.error[place])
        change, response = self._fit(target, error)

        fitted = known[readings.group]
        rows = np.flatnonzero(readings.used)[fitted]
        where = np.searchsorted(self._readings.keys, readings.keys[readings.group[fitted]])
        forecast = self._readings.log_resistance + response - self._response
        misfit = forecast[where] - np.log(np.abs(repeat.resistance_ohm[rows]))
        used = np.isin(np.arange(len(shared)), np.flatnonzero(shared)[rows])
        base, change = self.section, change.reshape(self.section.grid.shape)
        resolved = base.resolved & _invert.resolved_cells(base.grid, self._jacobian, error)
        resistivity = base.resistivity_ohm_m * np.exp(change)
        used, misfit = _invert.without_wild(used, misfit)
        return Section(base.grid, resistivity, resolved, used, misfit, base.smoothing, 100 * np.expm1(change))

    def _fit(self, target: Floats, error: Floats) -> tuple[Floats, Floats]:
        """The change of ln(resistivity), and its response. A large change needs new sensitivities on the way."""
        change, response, jacobian, factor = 0 * self._model, self._response, self._jacobian, self._factor
        measured, surprise = np.isfinite(error), 0.0
        for _ in range(MOST_STEPS):
            if surprise > FAR_FROM_LINEAR:
                del jacobian, factor
                response, jacobian = _invert.linearise(self._solver, self._model + change)
                weight = _invert.huber_weights((target - response) / error) / error**2
                factor = _invert.normal_factor(jacobian, weight, self._penalty)
            step = self._step(target - response, error, change, jacobian, factor)
            whole = np.abs(step).max() <= _invert.LONGEST_STEP
            step *= 1 if whole else _invert.LONGEST_STEP / np.abs(step).max()
            change, forecast = change + step, response + jacobian @ step.astype(np.float32)
            resistivity = np.exp(self._model + change).reshape(self._solver.grid.shape)
            response = np.log(np.abs(self._solver.resistance_ohm(resistivity)))
            surprise = np.sqrt(_invert.robust_misfit(((response - forecast) / error)[measured]))
            if whole and surprise < LINEAR_ENOUGH:
                step = self._step(target - response, error, change, jacobian, factor)
                return change + step, response + jacobian @ step.astype(np.float32)
        return change, response

    def _step(
        self, left: Floats, error: Floats, change: Floats, jacobian: Singles, factor: tuple[Floats, bool]
    ) -> Floats:
        """The robust linear step, by conjugate gradients. A factor made with other weights only sets their pace."""
        step, direction, last = 0 * change, 0 * change, np.inf
        for _ in range(REWEIGHTINGS):
            weight = _invert.huber_weights(left / error) / error**2
            pull = (weight * left).astype(np.float32) @ jacobian - self._penalty @ (change + step)
            steered = cho_solve(factor, pull, check_finite=False)
            if (progress := pull @ steered) < 1e-2:
                break
            direction, last = steered + progress / last * direction, progress
            moved = jacobian @ direction.astype(np.float32)
            length = pull @ direction / (weight @ moved**2 + direction @ (self._penalty @ direction))
            step, left = step + length * direction, left - length * moved
        return step
