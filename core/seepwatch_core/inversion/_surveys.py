"""What the inversion needs to know of each kind of survey: its readings, forward model and default bounds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from seepwatch_core._arrays import Floats, positive
from seepwatch_core.inversion._curve_model import CurveModel
from seepwatch_core.inversion._segments import Segments, find_segments
from seepwatch_core.rayleigh import DispersionCurve
from seepwatch_core.rayleigh._forward import vp_over_vs
from seepwatch_core.ves import Sounding
from seepwatch_core.ves._filter import hankel_filter
from seepwatch_core.ves._forward import respond

# No real ground is flat layers to better than this, however well a reading repeats.
_LEAST_ERROR = 0.005
_FEWEST_READINGS = 3
_PICK_CORRELATION = 0.25  # the distance in log frequency over which the errors of picks from one image are alike
_SKETCH_NODES = (8, 16, 24, 48)  # the solver takes frequencies eight at a time

Predict = Callable[[Floats, Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Survey:
    """`predict` maps thicknesses, values and Vp/Vs (which only waves use) of a batch of models to readings.

    `sketches` are cheaper stand-ins for it, the roughest first. `position` is where each reading lies along the curve.
    """

    name: Literal["resistivity", "Vs"]
    title: str
    unit: str
    observed: Floats
    labels: tuple[str, ...]
    error: Floats
    error_source: Literal["given", "measured", "estimated"]
    predict: Predict
    default_bounds: Callable[[int], Floats]
    thinnest_m: float
    reach_m: float
    telling_contrast: float  # a change of this factor defines the depth of investigation
    usual_log_step: tuple[float, float]  # the spread of a rise, and of a fall, from one layer to the next
    poor_rms_percent: float
    segments: Segments | None = None
    correlation_root: Floats | None = None  # turns independent errors into ones correlated as the readings' are
    sketches: tuple[Predict, ...] = ()
    position: Floats | None = None


def depth_range_m(surveys: Sequence[Survey]) -> tuple[float, float]:
    """From the thinnest layer that a survey could see to well below the reach of all."""
    return min(survey.thinnest_m for survey in surveys), 2 * max(survey.reach_m for survey in surveys)


def sounding_survey(sounding: Sounding, error: float | None) -> Survey:
    observed = _readings("rho_a_ohm_m", sounding.rho_a_ohm_m)
    wavenumber, weights = hankel_filter(sounding.electrodes)
    if len(weights) != len(observed):
        raise ValueError(f"the sounding has {len(observed)} resistivities for {len(weights)} electrode positions")
    spacing = sounding.electrodes.spacing_m
    errors, source = _errors("relative_error", error, sounding.relative_error, np.ones(len(observed)))
    return Survey(
        name="resistivity",
        title="sounding",
        unit="ohm m",
        observed=observed,
        labels=tuple(f"spacing {value:.4g} m" for value in spacing),
        error=errors,
        error_source=source,
        predict=lambda thickness, values, _: respond(thickness, values, wavenumber, weights),
        default_bounds=lambda layers: np.tile([observed.min() / 10, observed.max() * 10], (layers, 1)),
        thinnest_m=float(spacing.min() / 5),
        reach_m=float(spacing.max() / 2),
        telling_contrast=3.0,
        usual_log_step=(2.5, 2.5),
        poor_rms_percent=10.0,
        segments=find_segments(sounding.electrodes, observed),
        position=spacing,
    )


def dispersion_survey(curve: DispersionCurve, error: float | None) -> Survey:
    observed = _readings("velocity_m_s", curve.velocity_m_s)
    frequency = positive("frequency_hz", curve.frequency_hz)
    if frequency.shape != observed.shape:
        raise ValueError(f"the curve has {len(observed)} velocities for {frequency.size} frequencies")
    wavelength = observed / frequency
    shallow = np.median(observed[np.argsort(wavelength)[:3]])

    def default_bounds(layers: int) -> Floats:
        bounds = np.tile([0.6 * observed.min(), 2.5 * observed.max()], (layers, 1))
        # A far stiffer lid would trap the mode at depth, where geophones could not have recorded it.
        bounds[0, 1] = 2 * shallow
        # A guided wave is slower than the half-space.
        bounds[-1] = 0.9 * np.percentile(observed, 90), 4 * observed.max()
        return bounds

    errors, source = _errors("error_m_s", error, curve.error_m_s, observed)
    return Survey(
        name="Vs",
        title="dispersion curve",
        unit="m/s",
        observed=observed,
        labels=tuple(f"{value:.4g} Hz" for value in frequency),
        error=errors,
        error_source=source,
        predict=CurveModel(frequency),
        default_bounds=default_bounds,
        thinnest_m=float(wavelength.min() / 4),
        reach_m=float(wavelength.max() / 2),
        telling_contrast=1.5,
        usual_log_step=(0.7, 0.3),
        poor_rms_percent=5.0,
        correlation_root=None if curve.error_m_s is None else _pick_correlation_root(frequency),
        sketches=tuple(
            CurveModel.sketch(frequency, observed, n) for n in _SKETCH_NODES if n < len(np.unique(frequency))
        ),
        position=frequency,
    )


def _pick_correlation_root(frequency_hz: Floats) -> Floats:
    apart = np.abs(np.log(frequency_hz[:, None] / frequency_hz))
    root = np.linalg.cholesky(np.exp(-apart / _PICK_CORRELATION) + 1e-6 * np.eye(len(apart)))
    return np.asarray(root, dtype=np.float64)


def vp_ratios(poisson: ArrayLike, layers: int) -> Floats:
    return np.broadcast_to(vp_over_vs(poisson, layers), layers)


def _readings(name: str, values: Floats) -> Floats:
    readings = positive(name, values)
    if readings.ndim != 1 or len(readings) < _FEWEST_READINGS:
        raise ValueError(
            f"an inversion needs a row of at least {_FEWEST_READINGS} values of {name}, not {readings.size}"
        )
    return readings


def _errors(
    name: str, given: float | None, measured: Floats | None, unit: Floats
) -> tuple[Floats, Literal["given", "measured", "estimated"]]:
    """Relative errors and their source. Where they are to be estimated, the least that they may be."""
    if given is not None:
        return np.full(len(unit), float(given)), "given"
    if measured is not None:
        values = np.asarray(measured, dtype=np.float64)
        if values.shape != unit.shape:
            raise ValueError(f"{name} has {values.size} values for {len(unit)} readings")
        if (bad := (values < 0) | np.isinf(values)).any():
            raise ValueError(f"{name} must be finite and not negative, not {values[bad][0]:g}")
        if (values > 0).any():
            relative = values / unit
            relative[np.isnan(relative)] = np.nanmedian(relative)
            return np.maximum(relative, _LEAST_ERROR), "measured"
    return np.full(len(unit), _LEAST_ERROR), "estimated"
