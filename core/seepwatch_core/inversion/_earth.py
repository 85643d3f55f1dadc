"""A layered earth under one or two surveys, posed as a `Problem`."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.inversion._problem import Problem
from seepwatch_core.inversion._surveys import Survey

_LEAST_SHIFT_SPREAD = 0.03
_SHIFT_RANGE = 1.0  # either side of what the overlaps suggest, in its logarithm
_SKETCH_CHI2 = 0.25  # a sketch that strays by less than this moves no parameter by over half its standard error


@dataclass(frozen=True, eq=False)
class Earth:
    """The parameters are the logarithms of the thicknesses, then of each survey's values, then of any shifts.

    The residuals are each survey's ln(predicted/observed), then the log shifts themselves. That makes the shifts
    scatter about zero by an unknown amount, so the level of the whole curve is as uncertain as its segments disagree.
    For the `restrained` surveys, whose wide bounds nobody chose, each step between layers is a residual too: usual
    contrasts are nearly free, and extreme ones need evidence.
    """

    surveys: tuple[Survey, ...]
    thickness_bounds_m: Floats
    value_bounds: tuple[Floats, ...]
    vp_ratio: Floats
    restrained: tuple[int, ...]

    @property
    def layers(self) -> int:
        return len(self.thickness_bounds_m) + 1

    def thickness_m(self, parameters: Floats) -> Floats:
        return np.exp(parameters[..., : self.layers - 1])

    def values(self, parameters: Floats, survey: int) -> Floats:
        first = (survey + 1) * self.layers - 1
        return np.exp(parameters[..., first : first + self.layers])

    def log_shifts(self, parameters: Floats) -> Floats:
        return parameters[..., (len(self.surveys) + 1) * self.layers - 1 :]

    def rows(self, survey: int) -> slice:
        """Where a survey's readings are among the residuals."""
        first = sum(len(earlier.observed) for earlier in self.surveys[:survey])
        return slice(first, first + len(self.surveys[survey].observed))

    def residuals(self, parameters: Floats) -> Floats:
        thickness, shifts, parts = self.thickness_m(parameters), self.log_shifts(parameters), []
        for number, survey in enumerate(self.surveys):
            part = np.log(survey.predict(thickness, self.values(parameters, number), self.vp_ratio) / survey.observed)
            if survey.segments is not None:
                part += shifts[:, survey.segments.index]
            parts.append(part)
        parts.append(shifts)
        for number in self.restrained:
            values, (rise, fall) = self.values(parameters, number), self.surveys[number].usual_log_step
            step = np.log(values[:, 1:] / values[:, :-1])
            parts.append(step / np.where(step > 0, rise, fall))
        return np.concatenate(parts, axis=1)

    def roughest(self) -> "Earth":
        """With the cheapest forward models, which are good enough to find the valleys."""
        return self._with([replace(s, predict=s.sketches[0]) if s.sketches else s for s in self.surveys])

    def sketched(self, parameters: Floats, error: Floats) -> "Earth":
        """With the cheapest forward models that, for these models, readings of this `error` cannot tell from exact."""
        surveys = list(self.surveys)
        for number, survey in enumerate(self.surveys):
            models = self.thickness_m(parameters), self.values(parameters, number), self.vp_ratio
            exact = survey.predict(*models)
            for sketch in survey.sketches:
                chi2 = np.sum((np.log(sketch(*models) / exact) / error[self.rows(number)]) ** 2, axis=1)
                if np.sum(chi2 < _SKETCH_CHI2) > 0.9 * np.isfinite(exact).all(axis=1).sum():
                    surveys[number] = replace(survey, predict=sketch)
                    break
        return self._with(surveys)

    def _with(self, surveys: list[Survey]) -> "Earth":
        return self if tuple(surveys) == self.surveys else replace(self, surveys=tuple(surveys))

    @cached_property
    def problem(self) -> Problem:
        bounds = [np.log(self.thickness_bounds_m), *map(np.log, self.value_bounds)]
        errors = [survey.error for survey in self.surveys]
        unknown = [survey.error_source == "estimated" for survey in self.surveys]
        for survey in self.surveys:
            if survey.segments is not None:
                bounds.append(survey.segments.rough_log_shift[:, None] + [-_SHIFT_RANGE, _SHIFT_RANGE])
                errors.append(np.full(len(bounds[-1]), _LEAST_SHIFT_SPREAD))
                unknown.append(True)
        errors.append(np.ones(len(self.restrained) * (self.layers - 1)))
        unknown.append(False)
        group = np.repeat(np.where(unknown, np.cumsum(unknown) - 1, -1), [len(error) for error in errors])
        return Problem(self.residuals, np.vstack(bounds), np.concatenate(errors), group)
