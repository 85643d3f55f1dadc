"""Flat layers: Wait's recursion, and its inversion by the search and the sampler that soundings use."""

import math

import numpy as np
from numpy.typing import ArrayLike

from seepwatch_core._arrays import Floats, positive
from seepwatch_core._jit import kernel
from seepwatch_core._layers import layered_models
from seepwatch_core.inversion import Profile
from seepwatch_core.inversion._invert import invert_surveys
from seepwatch_core.inversion._surveys import Survey
from seepwatch_core.mt._coefficients import BANDS_PER_DECADE
from seepwatch_core.mt._impedance import MU0, Impedance, apparent_resistivity, bostick_depth_m, resampled
from seepwatch_core.mt._runs import Complexes

_LEAST_ERROR = 0.01  # in apparent resistivity; no real ground is flat layers to better than this
_WORST_ERROR = 0.5
_FEWEST_PERIODS = 3
_MOST_PERIODS = 32
_OPAQUE = 16.0  # twice the skin depths beyond which a layer hides what is under it


@kernel(fastmath=True)
def _wait(root_omega_mu: Floats, thickness_m: Floats, rho_ohm_m: Floats) -> Complexes:
    """Model x period: the impedance over the root of iωμ, whose square is the complex apparent resistivity."""
    out = np.empty((len(rho_ohm_m), len(root_omega_mu)), np.complex128)
    for model in range(len(rho_ohm_m)):
        out[model] = math.sqrt(rho_ohm_m[model, -1])
        for layer in range(thickness_m.shape[1] - 1, -1, -1):
            own = math.sqrt(rho_ohm_m[model, layer])
            reach = math.sqrt(2.0) * thickness_m[model, layer] / own
            for period in range(len(root_omega_mu)):
                x = reach * root_omega_mu[period]
                if x > _OPAQUE:
                    out[model, period] = own
                    continue
                below = out[model, period]
                echo = (below - own) * math.exp(-x) * complex(math.cos(x), -math.sin(x))
                top, bottom = below + own + echo, below + own - echo
                out[model, period] = top * bottom.conjugate() * (own / (bottom.real**2 + bottom.imag**2))
    return out


def _root_omega_mu(period_s: Floats) -> Floats:
    return np.sqrt(2 * np.pi * MU0 / period_s)


def layered_impedance(period_s: ArrayLike, thickness_m: ArrayLike, rho_ohm_m: ArrayLike) -> Complexes:
    """Zxy in mV/km/nT over flat layers. A batch of models on the leading axis gives model x period.

    Wait's (1954) recursion, from the half-space up: Z ← z (Z + z t) / (z + Z t), where a layer's own impedance is
    z = √(iωμρ) and t = tanh(h √(iωμ / ρ)).
    """
    periods = positive("period_s", period_s).ravel()
    thickness, rho, is_batch = layered_models(thickness_m, "rho_ohm_m", rho_ohm_m)
    z = _wait(_root_omega_mu(periods), thickness, rho) * np.sqrt(5j / periods)
    return np.asarray(z if is_batch else z[0])


def _log_readings(period_s: Floats, z: Complexes) -> Floats:
    """Log apparent resistivities and then twice the phases, which have the same errors."""
    return np.concatenate([np.log(apparent_resistivity(period_s, z)), 2 * np.angle(z)], axis=-1)


def _sounding_curve(impedance: Impedance) -> tuple[Floats, Complexes, Floats]:
    """The periods, determinants and relative errors in resistivity that flat layers could explain."""
    z, error = impedance.determinant()
    usable = (z.real > 0) & (z.imag > 0) & ~(2 * error > _WORST_ERROR)
    return impedance.period_s[usable], z[usable], 2 * error[usable]


def band_readings(impedance: Impedance, worst_error: float) -> Floats:
    """A row for each band: its number, the determinant's log apparent resistivity, and twice its phase in radians.

    Any periods are brought to the same bands, so that estimates can be followed through time. Those whose relative
    error in resistivity is over `worst_error` are left out.
    """
    period_s, z, error = _sounding_curve(impedance)
    if not len(period_s):
        return np.empty((0, 3))
    first, last = -np.log10(period_s[[-1, 0]]) * BANDS_PER_DECADE
    bands = np.arange(math.floor(first), math.ceil(last) + 1)
    logs = np.where(error > worst_error, np.nan, _log_readings(period_s, z).reshape(2, -1))
    table = np.column_stack([bands, *(resampled(period_s, row, band_period_s(bands)) for row in logs)])
    return np.asarray(table[np.isfinite(table).all(axis=1)])


def band_period_s(band: ArrayLike) -> Floats:
    """The periods of bands by their numbers: 0 is 1 s, and there are eight to a decade, rising with frequency."""
    return np.asarray(10 ** (-np.asarray(band, dtype=np.float64) / BANDS_PER_DECADE))


def invert_layers(impedance: Impedance, *, layers: int | None = None, seed: int = 0) -> Profile:
    """Invert the determinant's apparent resistivity and phase. `layers` counts the half-space, and is otherwise chosen.

    The profile's `fitted` and `outliers` refer to the readings inside; `layered_impedance` gives its response.
    """
    period_s, z, error = _sounding_curve(impedance)
    if len(period_s) < _FEWEST_PERIODS:
        raise ValueError(
            f"an inversion needs {_FEWEST_PERIODS} periods with small errors and a phase between 0 and 90 degrees, "
            f"not {len(period_s)}"
        )
    kept = np.unique(np.linspace(0, len(z) - 1, _MOST_PERIODS).round().astype(int))
    period_s, z, error = period_s[kept], z[kept], error[kept]
    rho, root_omega_mu = apparent_resistivity(period_s, z), _root_omega_mu(period_s)
    depth_m = bostick_depth_m(period_s, rho)

    def predict(thickness_m: Floats, values: Floats, _: Floats) -> Floats:
        root = _wait(root_omega_mu, np.ascontiguousarray(thickness_m), np.ascontiguousarray(values))
        phase = np.arctan(root.imag / root.real) + np.pi / 4
        return np.concatenate([root.real**2 + root.imag**2, np.exp(2 * phase)], axis=1)

    survey = Survey(
        name="resistivity",
        title="MT curve",
        unit="ohm m",
        observed=np.exp(_log_readings(period_s, z)),
        labels=tuple(f"{what} at {period:.3g} s" for what in ("resistivity", "phase") for period in period_s),
        error=np.tile(np.fmax(error, _LEAST_ERROR), 2),
        error_source="measured" if np.isfinite(error).all() else "estimated",
        predict=predict,
        default_bounds=lambda count: np.tile([rho.min() / 30, rho.max() * 30], (count, 1)),
        thinnest_m=float(depth_m.min() / 4),
        reach_m=float(depth_m.max()),
        telling_contrast=3.0,
        usual_log_step=(2.5, 2.5),
        poor_rms_percent=15.0,
    )
    return invert_surveys([survey], layers=layers, seed=seed)


def resolved_depths_m(impedance: Impedance, profile: Profile) -> tuple[float, float]:
    """Above the first the ground is known only as an average, and below the second not at all."""
    assert profile.resistivity
    period_s, z, _ = _sounding_curve(impedance)
    top_m = float(bostick_depth_m(period_s, apparent_resistivity(period_s, z)).min() / 2)
    return top_m, max(profile.resistivity.investigation_depth_m, top_m)


def layered_sensitivity(period_s: Floats, thickness_m: Floats, rho_ohm_m: Floats, edges_m: Floats) -> Floats:
    """d reading / d ln resistivity, as reading x cell. The last cell stands for everything below it.

    The readings are the log apparent resistivities at the periods, and then twice the phases in radians.
    """
    interfaces = np.cumsum(thickness_m)
    tops = np.unique(np.concatenate([[0], interfaces, edges_m[:-1]]))
    rho = rho_ohm_m[np.searchsorted(interfaces, tops, side="right")]
    inside = np.searchsorted(edges_m[:-1], tops, side="right") - 1 == np.arange(len(edges_m) - 1)[:, None]
    raised, lowered = (
        _log_readings(period_s, layered_impedance(period_s, np.diff(tops), rho * np.exp(step * inside)))
        for step in (0.01, -0.01)
    )
    return np.asarray((raised - lowered).T / 0.02)
