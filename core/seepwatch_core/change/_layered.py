"""The methods that see the bank as flat layers: soundings, dispersion curves, and any given readings."""

from abc import abstractmethod

import numpy as np
from scipy.optimize import isotonic_regression

from seepwatch_core._arrays import Floats, positive
from seepwatch_core.change._cells import Span, layer_edges_m, smooth_shapes
from seepwatch_core.change._evidence import Dispersions, Readings, Soundings
from seepwatch_core.change._method import Method
from seepwatch_core.change._reference import sensitivity, smooth_model
from seepwatch_core.rayleigh import phase_velocity
from seepwatch_core.ves import Electrodes, apparent_resistivity

GAIN = "all readings have moved by the same factor"
SAME_SPACING, SAME_GEOMETRIC_FACTOR = 0.02, 0.1  # electrodes put back a little off; another MN is another reading
SAME_FREQUENCY = 0.03
WIDEST_GAP = 0.4  # in ln(frequency); a curve is not interpolated across more
SHARED_LENGTH = 0.2  # in ln(spacing) or ln(frequency), over which real records' errors are alike
DEPTH_PER_SPACING = 0.5  # AB/2 sounds to about half its length
DEPTH_PER_WAVELENGTH = 0.4  # and a Rayleigh wave to this share of its wavelength,
VS_PER_PHASE_VELOCITY = 1.1  # at a little under Vs there
RESISTIVITY_SPREAD, VS_SPREAD = 1.0, 0.3  # how far the ground may be from those first guesses


class _Inverted(Method):
    """A method with a forward model, about a smooth ground fitted to its first surveys."""

    model: Floats
    spread: float

    @abstractmethod
    def forward(self, models: Floats) -> Floats: ...

    @abstractmethod
    def first_guess(self, position: Floats, log_readings: Floats) -> Floats: ...

    def refer_to(self, log_readings: Floats) -> None:
        super().refer_to(log_readings)
        known = np.isfinite(log_readings)
        start = self.first_guess(self.position()[known], log_readings[known])
        self.model = smooth_model(
            lambda models: self.forward(models)[:, known], log_readings[known], start, self.cells().depth_m, self.spread
        )

    def sensitivity(self) -> Floats:
        return sensitivity(self.forward, self.model)

    def respond(self, change: Floats) -> Floats:
        response = self.forward(self.model + np.vstack([0 * self.model, change]))
        return np.asarray(np.nan_to_num(response[1:] - response[0]))

    def shared_errors(self) -> Floats:
        return np.hstack([super().shared_errors(), smooth_shapes(np.log(self.position()), SHARED_LENGTH)])

    def _thickness_m(self) -> Floats:
        return np.diff(layer_edges_m(self.watch_m))[:-1]

    def _at_depths(self, depth_m: Floats, values: Floats) -> Floats:
        order = np.argsort(depth_m)
        return np.interp(np.log(self.cells().depth_m), np.log(depth_m[order]), values[order])


class SoundingMethod(_Inverted):
    axis, spread = "Spacing (m)", RESISTIVITY_SPREAD

    def __init__(self, evidence: Soundings, watch_m: Span) -> None:
        super().__init__("resistivity", watch_m, evidence.along_m)
        self.distances_m, self.keys = np.empty((4, 0)), np.empty((0, 2))

    def read(self, evidence: Soundings, survey: int) -> tuple[Floats, Floats]:
        sounding = evidence.soundings[survey]
        spread = sounding.electrodes
        distances_m = [spread.am_m, spread.an_m, spread.bm_m, spread.bn_m]
        good, values, errors = _usable(evidence.name, sounding.rho_a_ohm_m, sounding.relative_error, distances_m)
        keys = np.log([spread.spacing_m, np.abs(spread.geometric_factor_m)]).T[good]
        keys /= (SAME_SPACING, SAME_GEOMETRIC_FACTOR)
        while not (same := np.abs(keys[:, None] - self.keys).max(axis=2) < 1).any(axis=1).all():
            new = int(np.argmin(same.any(axis=1)))
            self.keys = np.vstack([self.keys, keys[new]])
            self.distances_m = np.column_stack([self.distances_m, np.array(distances_m)[:, good][:, new]])
        same &= same.cumsum(axis=1) == 1
        count = np.where(same.any(axis=0), same.sum(axis=0), np.nan)
        return values @ same / count, np.nan_to_num(errors @ same / count)

    def position(self) -> Floats:
        return np.exp(self.keys[:, 0] * SAME_SPACING)

    def forward(self, models: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.log(apparent_resistivity(self._thickness_m(), np.exp(models), Electrodes(*self.distances_m)))

    def faults(self) -> dict[str, Floats]:
        return {GAIN: np.ones(len(self.position()))}

    def first_guess(self, position: Floats, log_readings: Floats) -> Floats:
        return self._at_depths(DEPTH_PER_SPACING * position, log_readings)


class DispersionMethod(_Inverted):
    """Curves are interpolated to the frequencies of the first, and to any later ones beyond them."""

    axis, spread = "Frequency (Hz)", VS_SPREAD

    def __init__(self, evidence: Dispersions, watch_m: Span) -> None:
        super().__init__("vs", watch_m, evidence.along_m)
        self.poisson, self.log_hz = evidence.poisson, np.empty(0)

    def read(self, evidence: Dispersions, survey: int) -> tuple[Floats, Floats]:
        curve = evidence.curves[survey]
        stated = None if curve.error_m_s is None else curve.error_m_s / curve.velocity_m_s
        good, values, errors = _usable(evidence.name, curve.velocity_m_s, stated, [curve.frequency_hz])
        if not good.any():
            return np.full(len(self.log_hz), np.nan), np.zeros(len(self.log_hz))
        log_hz, order = np.unique(np.log(positive("frequency_hz", curve.frequency_hz[good])), return_index=True)
        for new in log_hz[~_covered(log_hz, np.sort(self.log_hz))]:
            if not (np.abs(self.log_hz - new) < SAME_FREQUENCY).any():
                self.log_hz = np.append(self.log_hz, new)
        values, errors = (np.interp(self.log_hz, log_hz, part[order]) for part in (values, errors))
        return np.where(_covered(self.log_hz, log_hz), values, np.nan), errors

    def position(self) -> Floats:
        return np.exp(self.log_hz)

    def forward(self, models: Floats) -> Floats:
        return np.log(phase_velocity(self._thickness_m(), np.exp(models), self.position(), poisson=self.poisson))

    def refer_to(self, log_readings: Floats) -> None:
        """A curve that rises with frequency holds higher modes, and a ground fitted to those misplaces all depths."""
        order, falling = np.argsort(self.log_hz), log_readings.copy()
        known = order[np.isfinite(log_readings[order])]
        falling[known] = isotonic_regression(log_readings[known], increasing=False).x
        super().refer_to(falling)

    def first_guess(self, position: Floats, log_readings: Floats) -> Floats:
        log_vs = log_readings + np.log(VS_PER_PHASE_VELOCITY)
        start = np.maximum.accumulate(self._at_depths(DEPTH_PER_WAVELENGTH * np.exp(log_readings) / position, log_vs))
        start[-1] = log_vs.max() + np.log(VS_PER_PHASE_VELOCITY)  # or the fastest waves would not exist
        return start


class GivenMethod(Method):
    """Readings that come with their own sensitivity, which is taken as it stood when each first appeared."""

    def __init__(self, evidence: Readings, watch_m: Span) -> None:
        super().__init__(evidence.method, watch_m, evidence.along_m)
        self.labels: list[str] = []
        self.slopes: list[Floats] = []
        self.positions: list[float] = []
        self.axis = self.axis if evidence.frequency_hz is None else DispersionMethod.axis
        self.fault_shapes: dict[str, list[float]] = {name: [] for name in evidence.faults}

    def read(self, evidence: Readings, survey: int) -> tuple[Floats, Floats]:
        row = np.atleast_1d(evidence.log_values[survey])
        labels = evidence.labels or [str(column) for column in range(len(row))]
        columns = {labels[column]: column for column in np.flatnonzero(np.isfinite(row)).tolist()}
        if new := [label for label in columns if label not in self.labels]:
            slope = np.atleast_2d(np.asarray(evidence.sensitivity(layer_edges_m(self.watch_m)), dtype=np.float64))
            if slope.shape != (shape := (len(row), len(self.cells().depth_m))) or not np.isfinite(slope).all():
                raise ValueError(f"{evidence.name}: sensitivity must be finite and of shape {shape}, not {slope.shape}")
            for label in new:
                self.labels.append(label)
                hz = evidence.frequency_hz
                self.positions.append(len(self.labels) if hz is None else float(hz[columns[label]]))
            self.slopes += [slope[columns[label]] for label in new]
            for name, known in self.fault_shapes.items():
                known += [float(evidence.faults[name][columns[label]]) for label in new]
        self.caveat, order = evidence.caveat, [columns.get(label, -1) for label in self.labels]
        errors = np.zeros(len(row)) if evidence.errors is None else np.nan_to_num(evidence.errors[survey])
        return np.append(row, np.nan)[order], np.append(errors, 0)[order]

    def position(self) -> Floats:
        return np.array(self.positions, np.float64)

    def sensitivity(self) -> Floats:
        return np.array(self.slopes)

    def faults(self) -> dict[str, Floats]:
        return {name: np.array(shape) for name, shape in self.fault_shapes.items()}


def _usable(
    name: str, values: Floats, errors: Floats | None, geometry: list[Floats]
) -> tuple[np.typing.NDArray[np.bool_], Floats, Floats]:
    """Which values have a logarithm, those logarithms, and their errors."""
    errors = np.zeros(len(values)) if errors is None else errors
    if len(sizes := {len(part) for part in (values, errors, *geometry)}) > 1:
        raise ValueError(f"{name}: a survey's arrays must have one length, not {sorted(sizes)}")
    good = np.isfinite(values) & (values > 0)
    return good, np.log(values[good]), np.nan_to_num(errors[good], posinf=1.0)


def _covered(wanted: Floats, rising: Floats) -> np.typing.NDArray[np.bool_]:
    """Whether each log frequency is at one of `rising`, or between two that are close."""
    padded, after = np.concatenate([[-np.inf], rising, [np.inf]]), np.searchsorted(rising, wanted)
    below, above = wanted - padded[after], padded[after + 1] - wanted
    return np.asarray((below + above < WIDEST_GAP) | (np.minimum(below, above) < SAME_FREQUENCY))
