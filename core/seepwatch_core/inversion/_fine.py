"""Finely layered grounds that fit a survey, from which the bands and the means over depth are taken.

A few free layers will not do for those. Whatever layers the data do not demand, a sampler makes thin or buries out of
reach, and the rest come out perfectly uniform: the band is then that of a ground simpler than any real one.

Here the logarithm of the property is a random walk in the logarithm of depth, which has the covariance of layers at
random depths. How rough the walk is follows from the evidence. A walk has no sharp interfaces, and readings seldom
tell those from gradients, so half the samples are instead a walk about a sample of the few layers.

Each sample is the best fit to the readings with fresh noise added, held towards a fresh walk. That is randomised
maximum likelihood (Oliver, He and Reynolds 1996), which is exact for a linear problem.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from seepwatch_core._arrays import Floats
from seepwatch_core.inversion._curve_model import CurveModel
from seepwatch_core.inversion._earth import Earth
from seepwatch_core.inversion._problem import KNEE
from seepwatch_core.inversion._solve import Posterior
from seepwatch_core.inversion._surveys import Survey, depth_range_m

_SAMPLES = 200
_LOG_SPACING = 0.33
_FEWEST_INTERFACES, _MOST_INTERFACES = 10, 28
_ROUGHNESS = np.geomspace(0.25, 1, 6)  # over one unit of log depth, as shares of the survey's usual step
_LAYERED = np.arange(_SAMPLES) % 4 >= 2  # the samples that walk about the few layers
_DIFFERENCE = 1e-5
_ITERATIONS = 10
_SETTLED_CHI2 = 0.5
_STEP_SHARES = np.array([1, 0.4, 0.1])


@dataclass(frozen=True, eq=False)
class Grounds:
    """Thicknesses (samples, layers - 1), and each survey's values (samples, layers)."""

    thickness_m: Floats
    values: tuple[Floats, ...]


def fine_grounds(earth: Earth, posterior: Posterior, rng: np.random.Generator) -> Grounds:
    """The few layers' posterior supplies the level of the errors, the outliers and the shifts, with their doubt."""
    samples = posterior.samples[:_SAMPLES]
    even_m, few_m = _depths_m(*depth_range_m(earth.surveys), rng), earth.thickness_m(samples)
    depth_m, layered = even_m.copy(), np.flatnonzero(_LAYERED)
    for interface_m in np.cumsum(few_m[layered], axis=1).T[::-1]:
        depth_m[layered, np.abs(np.log(depth_m[layered] / interface_m[:, None])).argmin(axis=1)] = interface_m
    thickness_m = np.diff(depth_m, axis=1, prepend=0)
    middle_m = np.column_stack([depth_m - thickness_m / 2, 2 * depth_m[:, -1]])
    errors = np.maximum(posterior.sample_errors[:_SAMPLES], np.abs(np.median(earth.residuals(samples), axis=0)) / KNEE)
    values = []
    for number, survey in enumerate(earth.surveys):
        log_observed = np.tile(np.log(survey.observed), (_SAMPLES, 1))
        if survey.segments is not None:
            log_observed -= earth.log_shifts(samples)[:, survey.segments.index]
        few = np.log(values_at(few_m, earth.values(samples, number), middle_m[:, None]))
        fits = _Fits(survey, earth.vp_ratio[0], thickness_m, log_observed, errors[:, earth.rows(number)])
        values.append(_sample(fits, few, np.log(even_m[0, 1] / even_m[0, 0]), rng))
    return Grounds(thickness_m, tuple(values))


def values_at(thickness_m: Floats, values: Floats, depth_m: Floats) -> Floats:
    """Each model's value at each depth. The depths are one row for all, or (models, 1, depths)."""
    layer = np.sum(np.cumsum(thickness_m, axis=1)[:, :, None] <= depth_m, axis=1)
    return np.take_along_axis(values, layer, axis=1)


def _depths_m(shallowest_m: float, deepest_m: float, rng: np.random.Generator) -> Floats:
    """Interfaces, even in log depth. Each sample's are displaced, so that no depth is special."""
    span = np.log(deepest_m / shallowest_m)
    count = int(np.clip(round(span / _LOG_SPACING), _FEWEST_INTERFACES, _MOST_INTERFACES))
    return np.asarray(shallowest_m * np.exp(span / count * (np.arange(count) + rng.random((_SAMPLES, 1)))))


def _sample(fits: "_Fits", few: Floats, log_spacing: float, rng: np.random.Generator) -> Floats:
    """`few` are the log values that the samples of the few layers have in the fine ones."""
    survey, steps, start = fits.survey, few.shape[1] - 1, few.mean(axis=0)
    spreads = _ROUGHNESS * survey.usual_log_step[0] * np.sqrt(log_spacing)

    def alike(row: Floats) -> Floats:
        return np.tile(row, (len(spreads), 1))

    usual = alike(fits.thickness_m[0]), alike(fits.log_observed.mean(axis=0)), alike(np.median(fits.error, axis=0))
    smoothest, chi2, curvature = _Fits(survey, fits.vp_ratio, *usual).solve(
        alike(start), alike(np.zeros(steps)), spreads
    )
    log_evidence = -(chi2 + np.linalg.slogdet(curvature)[1]) / 2 - steps * np.log(spreads)  # by Laplace's method
    weight = np.cumsum(np.exp(log_evidence - log_evidence.max()))
    chosen = np.searchsorted(weight / weight[-1], (np.arange(_SAMPLES // 2) + 0.5) / (_SAMPLES // 2)).repeat(2)

    wander = _opposed(rng, steps) * spreads[chosen, None]
    walk = wander + np.diff(few) * _LAYERED[:, None]
    noise = _opposed(rng, len(survey.observed))
    if survey.correlation_root is not None:
        noise = np.einsum("sn,mn->sm", noise, survey.correlation_root)
    noisy = replace(fits, log_observed=fits.log_observed + fits.error * noise)
    # A second start, on the sample's own walk, finds what a smooth one cannot, such as a stiff lid.
    plain, offset = np.where(_LAYERED[:, None], few, smoothest[chosen]), np.cumsum(np.pad(wander, [(0, 0), (1, 0)]), 1)
    first, first_chi2, _ = noisy.solve(plain, walk, spreads[chosen])
    second, second_chi2, _ = noisy.solve(plain + offset - offset.mean(axis=1, keepdims=True), walk, spreads[chosen])
    return _values(survey, np.where((first_chi2 <= second_chi2)[:, None], first, second))


def _values(survey: Survey, log_values: Floats) -> Floats:
    values = np.exp(log_values)
    if survey.name == "Vs":  # the half-space is too deep to be felt, but the mode leaks unless it is the stiffest
        values[:, -1] = values.max(axis=1)
    return values


def _opposed(rng: np.random.Generator, size: int) -> Floats:
    """Standard normal rows in pairs of opposite sign, which steadies the median."""
    return (rng.standard_normal((_SAMPLES // 2, 1, size)) * [[1], [-1]]).reshape(_SAMPLES, size)


@dataclass(frozen=True, eq=False)
class _Fits:
    """One least-squares problem a row: fit `log_observed`, whose standard error is `error`."""

    survey: Survey
    vp_ratio: float
    thickness_m: Floats
    log_observed: Floats
    error: Floats

    def misfits(self, rows: NDArray[np.intp], log_values: Floats, nudged: bool) -> Floats:
        """In standard errors, for several models a row: (rows, models, layers) gives (rows, models, readings).

        If `nudged`, a row's models are slight changes to its first.
        """
        count, models, layers = log_values.shape
        values = _values(self.survey, log_values.reshape(-1, layers))
        thickness_m = self.thickness_m[rows].repeat(models, axis=0)
        predict, vp_ratio = self.survey.predict, np.full(layers, self.vp_ratio)
        if nudged and isinstance(predict, CurveModel):
            predicted = predict.nudged(thickness_m, values, vp_ratio, models)
        else:
            predicted = predict(thickness_m, values, vp_ratio)
        # Should a mode leak all the same, it does so at the half-space's Vs.
        predicted = np.where(predicted > 0, predicted, values[:, -1:]).reshape(count, models, -1)
        return np.asarray((np.log(predicted) - self.log_observed[rows, None]) / self.error[rows, None])

    def solve(self, start: Floats, walk: Floats, spread: Floats) -> tuple[Floats, Floats, Floats]:
        """Gauss-Newton within the default bounds, with the log steps between layers held within `spread` of `walk`.

        Return the log values, their chi² and half its curvature.
        """

        def residuals_of(rows: NDArray[np.intp], log_values: Floats, nudged: bool = False) -> Floats:
            straying = (np.diff(log_values) - walk[rows, None]) / spread[rows, None, None]
            return np.concatenate([self.misfits(rows, log_values, nudged), straying], axis=2)

        low, high = np.log(self.survey.default_bounds(start.shape[1])).T
        points, rows, identity = start.clip(low, high), np.arange(len(start)), np.eye(start.shape[1])
        residuals = residuals_of(rows, points[:, None])[:, 0]
        curvature = np.empty((len(start), *identity.shape))
        for _ in range(_ITERATIONS):
            here, now = points[rows], residuals[rows]
            near = residuals_of(rows, here[:, None] + _DIFFERENCE * np.pad(identity, [(1, 0), (0, 0)]), nudged=True)
            jacobian = (near[:, 1:] - near[:, :1]) / _DIFFERENCE
            curvature[rows] = jacobian @ jacobian.mT + 1e-6 * identity
            gradient = np.einsum("sdn,sn->sd", jacobian, now)
            pinned = ((here <= low) & (gradient > 0)) | ((here >= high) & (gradient < 0))
            step = np.linalg.solve(curvature[rows] + 1e12 * pinned[:, None] * identity, gradient[..., None])[..., 0]
            trials = (here[:, None] - _STEP_SHARES[:, None] * step[:, None]).clip(low, high)
            tried = residuals_of(rows, trials)
            gains = np.sum(now**2, axis=1, keepdims=True) - np.sum(tried**2, axis=2)
            best, better = gains.argmax(axis=1), gains.max(axis=1) > 0
            points[rows[better]], residuals[rows[better]] = trials[better, best[better]], tried[better, best[better]]
            if not len(rows := rows[gains.max(axis=1) > _SETTLED_CHI2]):
                break
        return points, np.sum(residuals**2, axis=1), curvature
