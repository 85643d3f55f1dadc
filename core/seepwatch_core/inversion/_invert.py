"""The public inversion: check the request, choose the model, then search and sample."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from seepwatch_core._arrays import Floats, positive
from seepwatch_core.inversion._earth import Earth
from seepwatch_core.inversion._fine import fine_grounds
from seepwatch_core.inversion._polish import scatter
from seepwatch_core.inversion._profile import Profile
from seepwatch_core.inversion._runs import chance_of_runs
from seepwatch_core.inversion._solve import Optimum, find_optimum, find_posterior
from seepwatch_core.inversion._summary import summarise
from seepwatch_core.inversion._surveys import Survey, depth_range_m, dispersion_survey, sounding_survey, vp_ratios
from seepwatch_core.rayleigh import DispersionCurve
from seepwatch_core.ves import Sounding

_MOST_CHOSEN_LAYERS = 6
_MOST_LAYERS = 20
# Of the search. A swarm has found its valley in about 30, so each of several numbers of layers gets fewer.
_ITERATIONS, _ITERATIONS_A_TRIAL = 100, 35
_MAX_STEPS = 1024
# The chains, and the R-hat at which they stop. A dispersion curve costs several times a sounding, and a joint
# posterior, with half as many unknowns again, loses whole families of models among fewer chains.
_EFFORT: dict[tuple[str, ...], tuple[int, float]] = {
    ("resistivity",): (256, 1.15),
    ("Vs",): (128, 1.2),
    ("resistivity", "Vs"): (256, 1.1),
}
_PROBES = 25  # models about each optimum, on which a sketch of the forward model is checked
_SHIFT_SIGNIFICANCE = 0.01
_RUNS_SUSPECTED = 0.3  # a fit leaves noise less alike than chance would, so even this is a sign
_LAYER_SIGNIFICANCE = 0.1  # lenient, since a layer too few spoils the intervals and one too many only widens them
_UNDERSTATED = 2.0  # measured errors are widened if the best fit misses by more than this many of them


def invert(
    sounding: Sounding | None = None,
    curve: DispersionCurve | None = None,
    *,
    layers: int | None = None,
    thickness_bounds_m: ArrayLike | None = None,
    resistivity_bounds_ohm_m: ArrayLike | None = None,
    vs_bounds_m_s: ArrayLike | None = None,
    error: float | None = None,
    poisson: ArrayLike = 0.4,
    search: str = "rrpso",
    seed: int = 0,
) -> Profile:
    """Invert a sounding, a dispersion curve, or both with shared thicknesses.

    `layers` counts the half-space. Bounds have a row of (min, max) a layer, and none for the half-space's thickness;
    the prior is log-uniform inside them, and min == max fixes a parameter. Whatever is not given is chosen from the
    data. `error` is the relative standard error of every reading; without it the data's own errors are used, and
    without those the level is estimated. `poisson` is one ratio or one a layer, and `search` is one of `SEARCHES`.
    The same `seed` gives the same profile.
    """
    if error is not None and not 0 < error <= 1:
        raise ValueError(f"error is relative (0.05 is 5%) and must be above 0 and at most 1, not {error:g}")
    surveys = [] if sounding is None else [sounding_survey(sounding, error)]
    surveys += [] if curve is None else [dispersion_survey(curve, error)]
    if not surveys:
        raise ValueError("give a sounding, a dispersion curve or both")
    if sounding is None and resistivity_bounds_ohm_m is not None:
        raise ValueError("resistivity_bounds_ohm_m needs a sounding")
    if curve is None and vs_bounds_m_s is not None:
        raise ValueError("vs_bounds_m_s needs a dispersion curve")
    return invert_surveys(
        surveys,
        layers=layers,
        thickness_bounds_m=thickness_bounds_m,
        resistivity_bounds_ohm_m=resistivity_bounds_ohm_m,
        vs_bounds_m_s=vs_bounds_m_s,
        poisson=poisson,
        search=search,
        seed=seed,
    )


def invert_surveys(
    surveys: list[Survey],
    *,
    layers: int | None = None,
    thickness_bounds_m: ArrayLike | None = None,
    resistivity_bounds_ohm_m: ArrayLike | None = None,
    vs_bounds_m_s: ArrayLike | None = None,
    poisson: ArrayLike = 0.4,
    search: str = "rrpso",
    seed: int = 0,
) -> Profile:
    """`invert` for any layered forward model: at most one survey of resistivity, followed by at most one of Vs."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise ValueError(f"seed must be a whole number from 0, not {seed!r}")
    thickness = _bounds("thickness_bounds_m", thickness_bounds_m)
    resistivity, vs = (
        _bounds("resistivity_bounds_ohm_m", resistivity_bounds_ohm_m),
        _bounds("vs_bounds_m_s", vs_bounds_m_s),
    )
    layers = _layer_count(layers, thickness, resistivity, vs, poisson)
    request = _Request(layers, thickness, {"resistivity": resistivity, "Vs": vs}, poisson, search, seed)

    earth, optimum = _choose_model(request, surveys)
    if np.isnan(optimum.residuals).any():
        raise ValueError(
            "no model within the bounds has a fundamental mode at every frequency: let the half-space be faster"
        )
    rng = np.random.default_rng([seed, 0])
    chains, r_hat = _EFFORT[tuple(survey.name for survey in surveys)]
    sketch = _sketch(earth, optimum, rng)
    posterior = find_posterior(earth.problem, optimum, rng, chains, _MAX_STEPS, sketch.problem, r_hat)
    fine = fine_grounds(sketch, posterior, np.random.default_rng([seed, 0, 1])) if layers is None else None
    return summarise(earth, posterior, optimum.history, surveys, fine)


@dataclass(frozen=True, eq=False)
class _Request:
    layers: int | None
    thickness_bounds_m: Floats | None
    value_bounds: dict[str, Floats | None]
    poisson: ArrayLike
    search: str
    seed: int

    def fit(self, surveys: Sequence[Survey], layers: int) -> tuple[Earth, Optimum]:
        thickness = self.thickness_bounds_m
        if thickness is None:
            thickness = np.tile(depth_range_m(surveys), (layers - 1, 1))
        values = [s.default_bounds(layers) if (b := self.value_bounds[s.name]) is None else b for s in surveys]
        chosen = tuple(n for n, survey in enumerate(surveys) if self.value_bounds[survey.name] is None)
        earth = Earth(tuple(surveys), thickness, tuple(values), vp_ratios(self.poisson, layers), chosen)
        rng = np.random.default_rng([self.seed, layers])
        iterations = _ITERATIONS_A_TRIAL if self.layers is None else _ITERATIONS
        return earth, find_optimum(earth.problem, self.search, rng, earth.roughest().problem, iterations)


def _sketch(earth: Earth, optimum: Optimum, rng: np.random.Generator) -> Earth:
    """The cheapest likeness that holds for the models about the optima, at the errors that the fit shows."""
    problem = earth.problem
    nearby = np.concatenate(scatter(problem, optimum.rivals, _PROBES, rng))
    return earth.sketched(problem.parameters(nearby), problem.errors(optimum.log_factors[None])[0])


def _choose_model(request: _Request, surveys: list[Survey]) -> tuple[Earth, Optimum]:
    """Settle whether there are shifts, how many layers there are, and whether measured errors can be believed."""
    doubting = [replace(s, error_source="estimated") if s.error_source == "measured" else s for s in surveys]
    if doubting[0].segments is not None and not _has_shifts(request, doubting[0]):
        doubting[0] = replace(doubting[0], segments=None)
    earth, optimum = _choose_layers(request, doubting)

    final, believed = [], []
    for number, (survey, original) in enumerate(zip(doubting, surveys, strict=True)):
        group = earth.problem.group[earth.rows(number).start]
        trusted = original.error_source == "measured" and optimum.log_factors[group] < np.log(_UNDERSTATED)
        final.append(replace(survey, error_source="measured") if trusted else survey)
        believed += [group] if trusted else []
    optimum = replace(optimum, log_factors=np.delete(optimum.log_factors, believed))
    return replace(earth, surveys=tuple(final)), optimum


def _choose_layers(request: _Request, surveys: Sequence[Survey]) -> tuple[Earth, Optimum]:
    """Add layers while Akaike's criterion improves, as Hurvich and Tsai (1989) correct it for few readings.

    That correction all but forbids five layers on a dozen readings, whatever they show. So while the residuals have
    runs, more layers are also taken if they improve the fit beyond chance.
    """
    if request.layers is not None:
        return request.fit(surveys, request.layers)
    readings = sum(len(survey.observed) for survey in surveys)

    def criterion(earth: Earth, optimum: Optimum) -> float:
        unknowns = len(earth.problem.free)
        return optimum.loss + unknowns * readings / max(readings - unknowns - 1, 1e-3)

    best = request.fit(surveys, 2)
    for layers in range(3, _MOST_CHOSEN_LAYERS + 1):
        has_runs = _has_runs(*best)
        # A buried layer can need two more interfaces before it pays.
        if not has_runs and layers > max(best[0].layers + 1, 4):
            break
        candidate = request.fit(surveys, layers)
        if criterion(*candidate) < criterion(*best) or (has_runs and _fits_better(candidate, best)):
            best = candidate
    return best


def _has_runs(earth: Earth, optimum: Optimum) -> bool:
    """Whether any survey's misfit exceeds its least errors, and may be structure."""
    misfits = optimum.residuals / earth.problem.errors(optimum.log_factors[None])[0]
    return any(
        np.mean((optimum.residuals[earth.rows(number)] / survey.error) ** 2) > 1
        and chance_of_runs(survey, misfits[earth.rows(number)]) < _RUNS_SUSPECTED
        for number, survey in enumerate(earth.surveys)
    )


def _fits_better(more: tuple[Earth, Optimum], fewer: tuple[Earth, Optimum]) -> bool:
    unknowns = len(fewer[1].point)
    added = len(more[1].point) - unknowns
    return _chance_of_gain(fewer[1].loss - more[1].loss, unknowns, added, more[0].surveys) < _LAYER_SIGNIFICANCE


def _chance_of_gain(gain: float, unknowns: int, added: int, surveys: Sequence[Survey]) -> float:
    """The chance that `added` needless unknowns raise the log-likelihood by `gain`: twice that is chi-squared.

    Where the errors are estimated, a fit with many unknowns understates them, which Bartlett's (1937) factor corrects.
    """
    from scipy.special import chdtrc

    readings = sum(len(survey.observed) for survey in surveys)
    if any(survey.error_source == "estimated" for survey in surveys):
        gain *= max(readings - unknowns - added / 2 - 1, 0) / readings
    return float(chdtrc(added, max(2 * gain, 0))) if unknowns + added < readings else 1.0


def _has_shifts(request: _Request, survey: Survey) -> bool:
    """Shifts must improve the fit beyond chance, and close the gaps at the overlaps, which no layering can mimic."""
    assert survey.segments is not None
    earth, shifted = _choose_layers(request, [survey])
    plain_earth, plain = request.fit([replace(survey, segments=None)], earth.layers)
    readings, steps = len(survey.observed), len(survey.segments.mn2_m) - 1
    without_shift_rows = np.delete(shifted.residuals, np.s_[readings : readings + steps + 1])
    gain = plain.loss - plain_earth.problem.profile_loss(without_shift_rows[None])[0]
    later, earlier = survey.segments.overlaps
    gap_shifted, gap_plain = (np.sum((fit.residuals[later] - fit.residuals[earlier]) ** 2) for fit in (shifted, plain))
    return bool(
        _chance_of_gain(gain, len(plain.point), steps, [survey]) < _SHIFT_SIGNIFICANCE and gap_shifted < gap_plain
    )


def _bounds(name: str, bounds: ArrayLike | None) -> Floats | None:
    if bounds is None:
        return None
    array = positive(name, bounds)
    if array.size == 0:
        return np.empty((0, 2))
    if array.ndim != 2 or array.shape[1] != 2:
        raise ValueError(f"{name} needs a row of (min, max) for each layer, not shape {array.shape}")
    for layer, (low, high) in enumerate(array, start=1):
        if low > high:
            raise ValueError(f"{name} of layer {layer} has its minimum {low:g} above its maximum {high:g}")
    return array


def _layer_count(
    layers: int | None, thickness: Floats | None, resistivity: Floats | None, vs: Floats | None, poisson: ArrayLike
) -> int | None:
    implied = {
        "layers": layers,
        "thickness_bounds_m (which has no row for the half-space)": None if thickness is None else len(thickness) + 1,
        "resistivity_bounds_ohm_m": None if resistivity is None else len(resistivity),
        "vs_bounds_m_s": None if vs is None else len(vs),
        "poisson": np.size(poisson) if np.size(poisson) > 1 else None,
    }
    counts = {name: count for name, count in implied.items() if count is not None}
    if len(set(counts.values())) > 1:
        raise ValueError("the number of layers is " + " but ".join(f"{n} by {name}" for name, n in counts.items()))
    count = next(iter(counts.values()), None)
    if count is not None and not (isinstance(count, int | np.integer) and 1 <= count <= _MOST_LAYERS):
        raise ValueError(f"the number of layers must be a whole number from 1 to {_MOST_LAYERS}, not {count!r}")
    return count
