"""The smoothest 2D section that fits a line of stations.

It is Occam's inversion in the space of the data (Siripunvaraporn and Egbert, 2000): each step minimises roughness plus
misfit / λ, with λ chosen afresh.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from seepwatch_core._arrays import Floats
from seepwatch_core.mt._impedance import Impedance, apparent_resistivity, bostick_depth_m, resampled
from seepwatch_core.mt._mesh import Mesh, Mode
from seepwatch_core.mt._shift import shift_from_neighbours

_PERIODS_PER_DECADE = 4
_MOST_PERIODS = 20
_MOST_ITERATIONS = 20
_AMBITION = 0.55  # of the present misfit, which each step aims for
_STALLED = 0.985
_LARGEST_STEP = 2.5  # in log resistivity
_ALONG_LAYERS = 2.0  # how much dearer a change is along the line than with depth
_NEIGHBOURS = 4


@dataclass(frozen=True, eq=False)
class Section:
    """`rho_ohm_m` is depth x distance between the edges, cut to the line and to the depth that the periods sound.

    Distance runs towards the azimuth `strike_deg` + 90 from the first station. `observed` and `fitted` are
    (TE, TM) x (resistivity in ohm m, phase in degrees) x period x station, NaN where a reading was not used. `rms` is
    their misfit in standard errors, so 1 is a fit within the errors; `history` has it at the start and after each step.
    """

    FEWEST_STATIONS: ClassVar = 3

    distance_edges_m: Floats
    depth_edges_m: Floats
    rho_ohm_m: Floats
    station_m: Floats
    strike_deg: float
    period_s: Floats
    observed: Floats
    fitted: Floats
    rms: float
    station_rms: Floats
    history: Floats


def invert_line(
    position_m: ArrayLike,
    impedances: Sequence[Impedance],
    *,
    strike_deg: float | None = None,
    modes: Sequence[str] = ("te", "tm"),
    error_floor: float = 0.05,
    remove_shift: bool = False,
) -> Section:
    """Invert stations at `position_m` (east, north), in any order. By default the strike is across their line.

    `error_floor` is the least relative error of an impedance: 0.05 is 10% in resistivity and 2.9 degrees in phase.
    `remove_shift` first levels each station's curves with those of its four nearest neighbours.
    """
    if not modes or not set(modes) <= {"te", "tm"}:
        raise ValueError(f'modes must be "te", "tm" or both, not {modes!r}')
    if not 0 < error_floor <= 1:
        raise ValueError(f"error_floor is relative (0.05 is 5%) and must be above 0 and at most 1, not {error_floor:g}")
    station_m, strike_deg = _along_line(np.asarray(position_m, dtype=np.float64), len(impedances), strike_deg)
    turned = [impedance.rotated_to(strike_deg) for impedance in impedances]
    if remove_shift:
        nearest = np.argsort(np.abs(station_m[:, None] - station_m), axis=1)[:, : _NEIGHBOURS + 1]
        shifts = [shift_from_neighbours(z, [turned[n] for n in near]) for z, near in zip(turned, nearest, strict=True)]
        turned = [impedance.without_shift(shift) for impedance, shift in zip(turned, shifts, strict=True)]
    period_s, data, error = _readings(turned, error_floor)
    data[[name not in modes for name in ("te", "tm")]] = np.nan
    if (usable := np.isfinite(data).any(axis=(0, 1, 2))).sum() < Section.FEWEST_STATIONS:
        raise ValueError(f"only {usable.sum()} stations have phases between 0 and 90 degrees: check the polarity")

    sounded_m = bostick_depth_m(period_s[:, None], np.exp(data[:, 0]))
    typical_m = np.nanmedian(sounded_m[:, np.isfinite(sounded_m).any(axis=(0, 2))], axis=(0, 2))
    mesh = Mesh.under(station_m, 1.4 * typical_m.min(), 1.4 * typical_m.max())
    model, fitted, history = _occam(mesh, station_m, period_s, data, error)

    squares, used = np.nan_to_num(((fitted - data) / error) ** 2), np.isfinite(data)
    station_rms = np.sqrt(squares.sum(axis=(0, 1, 2)) / np.where(usable, used.sum(axis=(0, 1, 2)), np.nan))
    first, last = np.searchsorted(mesh.x_m, [0, station_m.max()]) + np.array([-2, 2])
    rows = int(np.searchsorted(mesh.depth_m, min(typical_m.max(), max(station_m.max(), 4 * typical_m.min()))))
    rho = np.exp(model).reshape(mesh.shape)[:rows, first:last]
    observed, fitted = (np.stack([np.exp(d[:, 0]), np.degrees(d[:, 1] / 2)], axis=1) for d in (data, fitted))
    edges = mesh.x_m[first : last + 1], mesh.depth_m[: rows + 1]
    fitted[~used] = np.nan
    return Section(
        *edges, rho, station_m, strike_deg, period_s, observed, fitted, history[-1], station_rms, np.array(history)
    )


def _along_line(position_m: Floats, count: int, strike_deg: float | None) -> tuple[Floats, float]:
    if position_m.shape != (count, 2) or not np.isfinite(position_m).all():
        raise ValueError(f"position_m needs a finite (east, north) for each of {count} stations")
    if count < Section.FEWEST_STATIONS:
        raise ValueError(f"a section needs at least {Section.FEWEST_STATIONS} stations, not {count}")
    centred = position_m - position_m.mean(axis=0)
    east, north = np.linalg.svd(centred, full_matrices=False)[2][0]
    if strike_deg is None:
        strike_deg = round(float(np.degrees(np.arctan2(east, north))), 6) % 180 - 90
    across = np.radians(strike_deg + 90)
    station_m = centred @ [np.sin(across), np.cos(across)]
    station_m = np.round(station_m - station_m.min(), 2)
    if len(np.unique(station_m)) < Section.FEWEST_STATIONS or station_m.max() < 0.3 * np.ptp(centred @ [east, north]):
        raise ValueError(f"the stations do not spread across a strike of {strike_deg:g} degrees: check their positions")
    return station_m, strike_deg


def _readings(impedances: Sequence[Impedance], floor: float) -> tuple[Floats, Floats, Floats]:
    """Common periods; and mode x (log resistivity, twice the phase) x period x station, with its errors."""
    shortest, longest = min(z.period_s[0] for z in impedances), max(z.period_s[-1] for z in impedances)
    count = min(round(np.log10(longest / shortest) * _PERIODS_PER_DECADE) + 1, _MOST_PERIODS)
    period_s = np.geomspace(shortest, longest, count)
    table = np.empty((2, 3, count, len(impedances)))
    for station, impedance in enumerate(impedances):
        for mode, z in enumerate(impedance.modes.T):
            z = np.where((z.real > 0) & (z.imag > 0), z, np.nan)
            error = 2 * np.fmax(impedance.relative_error[:, mode], floor) + 0 * z.real
            columns = np.log(apparent_resistivity(impedance.period_s, z)), 2 * np.angle(z), error
            table[mode, :, :, station] = [resampled(impedance.period_s, column, period_s) for column in columns]
    return period_s, table[:, :2], table[:, [2, 2]]


def _occam(
    mesh: Mesh, station_m: Floats, period_s: Floats, data: Floats, error: Floats
) -> tuple[Floats, Floats, list[float]]:
    used = np.isfinite(data)
    solvers = {mode: Mode(mesh, station_m, is_te=mode == 0) for mode in (0, 1) if used[mode].any()}

    def respond(model: Floats) -> tuple[Floats, Floats, float]:
        fitted, slopes = np.full(data.shape, np.nan), []
        for mode, solver in solvers.items():
            z, slope = solver.respond(np.exp(model), period_s, with_slopes=True)
            fitted[mode] = np.log(apparent_resistivity(period_s[:, None], z)), 2 * np.angle(z)
            slopes += [2 * slope.real[used[mode, 0]], 2 * slope.imag[used[mode, 1]]]
        misfit = float(np.sqrt(np.mean(((fitted - data) / error)[used] ** 2)))
        return fitted, np.concatenate(slopes) / error[used][:, None], misfit

    smoother = _roughness_factors(mesh)
    model = start = np.full(np.prod(mesh.shape), np.nanmedian(data[:, 0]))
    fitted, slopes, misfit = respond(model)
    history = [misfit]
    while len(history) <= _MOST_ITERATIONS and misfit > 1.02:
        spread = smoother.solve(slopes.T)
        strengths, shapes = np.linalg.eigh(slopes @ spread)
        wanted = shapes.T @ (((data - fitted) / error)[used] + slopes @ (model - start))
        weights = strengths[-1] * np.geomspace(1e-14, 1, 400)[:, None]
        foreseen = np.sqrt(np.mean((wanted * weights / (np.abs(strengths) + weights)) ** 2, axis=1))
        # A bold step that the linear forecast gets wrong is tried again, both smoother and shorter.
        for ambition, length in ((_AMBITION, 1.0), (0.8, 0.7), (0.9, 0.35)):
            weight = weights[max(np.searchsorted(foreseen, max(ambition * misfit, 0.98)) - 1, 0)]
            step = start + spread @ (shapes @ (wanted / (np.abs(strengths) + weight))) - model
            trial = model + step * min(length, _LARGEST_STEP / np.abs(step).max())
            if (response := respond(trial))[2] < _STALLED * misfit:
                break
        else:
            break
        model, (fitted, slopes, misfit) = trial, response
        history.append(misfit)
    return model, fitted, history


def _roughness_factors(mesh: Mesh) -> Any:
    """Of the squared differences between neighbouring cells, with a faint pull towards the starting model."""
    import scipy.sparse as sp
    from scipy.sparse.linalg import splu

    rows, columns = mesh.shape
    down, along = (sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n)) for n in mesh.shape)
    roughness = sp.kron(down.T @ down, sp.eye_array(columns)) + _ALONG_LAYERS * sp.kron(
        sp.eye_array(rows), along.T @ along
    )
    return splu((roughness + 1e-4 * sp.eye_array(rows * columns)).tocsc(), "MMD_AT_PLUS_A")
