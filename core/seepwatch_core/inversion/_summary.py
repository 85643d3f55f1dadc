"""From posterior samples to a `Profile`: percentiles, bands, depth of investigation and warnings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.inversion._earth import Earth
from seepwatch_core.inversion._fine import Grounds, values_at
from seepwatch_core.inversion._profile import Profile, Property, SegmentShift, triples
from seepwatch_core.inversion._runs import chance_of_runs
from seepwatch_core.inversion._search import SearchHistory
from seepwatch_core.inversion._solve import Posterior
from seepwatch_core.inversion._surveys import Survey

_KEPT_SAMPLES = 300
_DEPTHS = 81
_PROBED_SAMPLES = 15
_DETECTABLE_CHI2 = 4.0
_OUTLIER_ERRORS = 3.5
_SYSTEMATIC_ERRORS, _RUNS_SIGNIFICANCE = 2.0, 0.05  # runs are reported in a misfit of this many stated errors
_LARGE_SHIFT = 1.25
_REVERSAL, _LIKELY = 1.1, 0.8  # a layer this many times slower than one above it, in this share of samples
_EDGE, _CROWDED = 0.05, 0.25  # a parameter is at its bound when this edge of its range holds this share of samples


def summarise(
    earth: Earth, posterior: Posterior, history: SearchHistory, supplied: Sequence[Survey], fine: Grounds | None
) -> Profile:
    """`supplied` are the surveys as they came, before any measured errors were widened."""
    thickness = earth.thickness_m(posterior.samples)
    deepest = max(*(survey.reach_m for survey in earth.surveys), 1.1 * np.median(thickness.sum(axis=1)))
    depth_m = _rounded(deepest * np.linspace(0, 1, _DEPTHS) ** 1.5)  # closer near the surface, as resolution is
    found = {survey.name: _property(earth, n, posterior, depth_m, fine) for n, survey in enumerate(earth.surveys)}

    warnings = [text for survey in supplied for text in _fit_warnings(survey, found[survey.name])]
    if "Vs" in found:
        warnings += _reversal_warning(thickness, earth.values(posterior.samples, len(found) - 1), found["Vs"])
    warnings += _model_warnings(earth, posterior)
    squares = sum(part.rms_percent**2 * len(part.fitted) for part in found.values())
    return Profile(
        thickness_m=_rounded(triples(thickness)),
        best_thickness_m=earth.thickness_m(posterior.best),
        thickness_samples_m=_rounded(thickness[:_KEPT_SAMPLES], 4),
        depth_m=depth_m,
        resistivity=found.get("resistivity"),
        vs=found.get("Vs"),
        rms_percent=float(np.sqrt(squares / sum(len(part.fitted) for part in found.values()))),
        search=replace(
            history,
            best_misfit=_rounded(history.best_misfit),
            interquartile_range=_rounded(history.interquartile_range),
        ),
        sampler=posterior.diagnostics,
        warnings=tuple(warnings),
        spare_thickness_samples_m=_rounded(fine.thickness_m, 3) if fine else None,
    )


def _property(earth: Earth, number: int, posterior: Posterior, depth_m: Floats, fine: Grounds | None) -> Property:
    survey, rows = earth.surveys[number], earth.rows(number)
    thickness, values = earth.thickness_m(posterior.samples), earth.values(posterior.samples, number)
    at_depth = (
        values_at(fine.thickness_m, fine.values[number], depth_m) if fine else values_at(thickness, values, depth_m)
    )
    error = posterior.error[rows]
    best_residuals = earth.residuals(posterior.best[None])[0, rows]
    typical_residuals = np.nanmedian(earth.residuals(posterior.samples[:100])[:, rows], axis=0)
    return Property(
        layers=_rounded(triples(values)),
        best=earth.values(posterior.best, number),
        samples=_rounded(values[:_KEPT_SAMPLES], 4),
        band=_rounded(triples(at_depth)),
        fitted=survey.observed * np.exp(best_residuals),
        rms_percent=100 * _rms(best_residuals),
        relative_error=_rms(error),
        error_estimated=survey.error_source == "estimated",
        investigation_depth_m=_investigation_depth_m(survey, thickness, values, earth.vp_ratio, error),
        outliers=tuple(np.flatnonzero(np.abs(typical_residuals) > _OUTLIER_ERRORS * error).tolist()),
        shifts=_shifts(survey, earth.log_shifts(posterior.samples), earth.log_shifts(posterior.best)),
        spare_samples=_rounded(fine.values[number], 3) if fine else None,
    )


def _shifts(survey: Survey, log_samples: Floats, log_best: Floats) -> tuple[SegmentShift, ...]:
    if (segments := survey.segments) is None:
        return ()
    factors, best = _rounded(triples(np.exp(log_samples))), np.exp(log_best).tolist()
    return tuple(
        SegmentShift(mn2, tuple(np.flatnonzero(segments.index == n).tolist()), factors[n], best[n])
        for n, mn2 in enumerate(_rounded(segments.mn2_m).tolist())
    )


def _investigation_depth_m(survey: Survey, thickness: Floats, values: Floats, vp_ratio: Floats, error: Floats) -> float:
    """The median, over some samples, of the greatest depth below which a telling change would show in the data."""
    cuts = survey.reach_m * np.geomspace(0.02, 1, 40)
    depths = []
    for layers_m, model in zip(thickness[:_PROBED_SAMPLES], values, strict=False):
        interfaces = np.cumsum(layers_m)
        tops = np.sort(np.column_stack([np.zeros(len(cuts)), np.tile(interfaces, (len(cuts), 1)), cuts]), axis=1)
        source = np.searchsorted(interfaces, tops, side="right")
        split_m, below = np.maximum(np.diff(tops, axis=1), 1e-6), tops >= cuts[:, None]
        plain, raised, lowered = (
            np.log(survey.predict(split_m, model[source] * np.where(below, factor, 1), vp_ratio[source]))
            for factor in (1, survey.telling_contrast, 1 / survey.telling_contrast)
        )
        # A mode that vanishes under a slower half-space is no evidence, so NaN adds nothing.
        chi2 = np.maximum(*(np.nansum(((changed - plain) / error) ** 2, axis=1) for changed in (raised, lowered)))
        depths.append(cuts[chi2 >= _DETECTABLE_CHI2].max(initial=0))
    return float(_rounded(np.median(depths, keepdims=True))[0])


def _fit_warnings(survey: Survey, found: Property) -> Iterator[str]:
    rms, stated = found.rms_percent, 100 * _rms(survey.error)
    if survey.error_source == "measured" and found.error_estimated:
        yield (
            f"The {survey.title}'s measured errors ({stated:.1f}%) are too small to explain its misfit, "
            f"so they were widened to {100 * found.relative_error:.1f}%."
        )
    in_errors = np.abs(np.log(found.fitted / survey.observed)) / survey.error
    if not found.error_estimated and np.median(in_errors) > 1.3:  # twice what Gaussian errors give
        yield (
            f"Poor fit: the best model misses the {survey.title} by {rms:.1f}% RMS against errors of {stated:.1f}%, "
            "so the intervals are too narrow."
        )
    elif rms > max(survey.poor_rms_percent, 0 if found.error_estimated else 1.5 * stated):
        yield (
            f"Poor fit: the best model misses the {survey.title} by {rms:.1f}% RMS. "
            "The readings are noisy, or the ground is not these flat layers."
        )
    misfits = np.log(found.fitted / survey.observed) / (survey.error * found.relative_error / _rms(survey.error))
    if rms > _SYSTEMATIC_ERRORS * stated and chance_of_runs(survey, misfits) < _RUNS_SIGNIFICANCE:
        yield (
            f"The misfit of {rms:.1f}% runs above and below the {survey.title} in stretches, which noise seldom does. "
            "More layers may remove it; if not, the ground is not flat layers. The intervals may miss the truth."
        )
    if found.outliers:
        listed = ", ".join(f"{n + 1} ({survey.labels[n]})" for n in found.outliers[:8])
        more = f" and {len(found.outliers) - 8} more" if len(found.outliers) > 8 else ""
        yield f"Outliers in the {survey.title} were given little weight: reading {listed}{more}."
    factors = [shift.factor[1] for shift in found.shifts]
    if factors and max(factors) / min(factors) > _LARGE_SHIFT:
        yield (
            f"Large shifts: the MN segments differ by a factor of up to {max(factors) / min(factors):.2f}. "
            "The ground varies near the potential electrodes, so the level of all resistivities is uncertain."
        )


def _reversal_warning(thickness_m: Floats, vs: Floats, found: Property) -> Iterator[str]:
    tops_m = np.cumsum(thickness_m, axis=1)
    soft = (_REVERSAL * vs[:, 1:] < np.maximum.accumulate(vs, axis=1)[:, :-1]) & (tops_m < found.investigation_depth_m)
    if (reversed_ := soft.any(axis=1)).mean() > _LIKELY:
        top_m = np.median(np.where(soft, tops_m, np.inf)[reversed_].min(axis=1))
        yield (
            f"Softer ground lies under stiffer, from about {top_m:.2g} m. Picks over such ground can follow a higher "
            "mode at high frequencies with no sign in the record, and Vs would then be wrong beyond its intervals."
        )


def _model_warnings(earth: Earth, posterior: Posterior) -> Iterator[str]:
    names = [(f"thickness of layer {n}", "m") for n in range(1, earth.layers)]
    names += [(f"{s.name} of layer {n + 1}", s.unit) for s in earth.surveys for n in range(earth.layers)]
    for (name, unit), (low, high), samples in zip(names, earth.problem.bounds, posterior.samples.T, strict=False):
        for side, bound in (("lower", low), ("upper", high)):
            if np.mean(np.abs(samples - bound) < _EDGE * (high - low)) > _CROWDED:
                yield f"The {name} is at its {side} bound of {np.exp(bound):.4g} {unit}; the truth may lie beyond it."
    unknowns, readings = len(earth.problem.free), sum(len(survey.observed) for survey in earth.surveys)
    if unknowns >= readings:
        yield f"There are {unknowns} unknowns and only {readings} readings, so the bounds shape much of the answer."
    if not posterior.diagnostics.converged:
        yield (
            f"The sampler did not converge (R-hat {posterior.diagnostics.r_hat:.2f}), so the intervals are rough. "
            "Fewer layers or narrower bounds would help."
        )


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _rounded(values: Floats, digits: int = 5) -> Floats:
    """To a few significant digits, which keeps a stored profile small."""
    return np.array([float(f"{value:.{digits}g}") for value in values.ravel()]).reshape(values.shape)
