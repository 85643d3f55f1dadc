"""dv/v as a curve over frequency, fitted together with all that a clock or a sensor can do to a correlation.

    current(f') = ± g(f) exp(-2πi f' τ - iψ(f)) reference(f),   f' = f (1 + dv/v(f))

This is stretching (Sens-Schönfelder and Wegler 2006) in the frequency domain, where it can differ by frequency. The
ground delays a wave in proportion to its lag, and the two sides of the correlation in opposite directions. A clock's
shift τ moves all lags alike (Stehly, Campillo and Shapiro 2007), and so do a sensor's sign and its phase response ψ.
dv/v and ψ are interpolated between the middles of the bands, and each band has its own gain g.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from seepwatch_core._arrays import Floats
from seepwatch_core.seismic._noise import LARGEST_CHANGE, NoiseBand
from seepwatch_core.seismic._search import search
from seepwatch_core.seismic._stacks import Complex, Stack, from_coherency, hats, inside, middles_hz, shared_band

SensorFault = Literal["clock", "reversed", "replaced"]

_SOURCE_SHARE = 0.2  # of an arrival's power that changes with the sources; it keeps the direct wave from ruling the fit
_SIGNAL_TO_NOISE = 3.0  # in power; weaker lags count for little
_BEND = 0.05  # how far dv/v is likely to differ between neighbouring bands under a large leak
_RESPONSE_RAD = 1.0  # how far another kind of geophone turns the phase
_RESPONSE_OCTAVES = 1.2  # and over how many it turns; sources that move turn each band by itself
_LEAST_RESPONSE_RAD = 0.3  # geophones of one kind differ by less
_RESPONSE_CHI2 = 25.0  # far beyond chance for so smooth a curve, since the errors are themselves estimates
_LEAST_COHERENCE = 0.6
_WORST_ERROR = 0.025  # a band known no better than this says nothing of a leak
_BAND_EVIDENCE = 3.0  # the log-likelihood ratio that a band of unrelated noise can reach at some stretch
_FIT_EVIDENCE = 12.0  # and twice the most that all its bands add to that together
_FAULT_EVIDENCE = 12.0  # what a change of the sensors must gain, since there are many shifts to choose from
_CLOCK_SIGMAS = 5.0
_LEAST_SHIFT_S = 0.01  # a tenth of a period at 10 Hz; sources that move can do less
_HARMLESS = 0.004  # the most dv/v that an unnoticed clock may add: a sixth of what a small leak does
_ITERATIONS = 12
_KEPT_COHERENCE = 0.9  # of the last fit's; with less, the best fit may lie elsewhere


@dataclass(frozen=True, eq=False)
class BandChanges:
    """dv/v in the bands about `middle_hz`, as fractions, with its standard `error` and each band's `coherence`.

    Only the bands that are `trusted` are measurements. The rest describes the pair's second channel against its first:
    it is later by `shift_s`, and its phase lags by `response_rad`, which is zero unless that is beyond doubt.
    """

    middle_hz: Floats
    change: Floats
    error: Floats
    coherence: Floats
    trusted: NDArray[np.bool_]
    shift_s: float
    shift_error_s: float
    is_reversed: bool
    response_rad: Floats

    @property
    def sensor_fault(self) -> SensorFault | None:
        """What has changed since the reference. A new response also passes for a shift of a few milliseconds."""
        if self.response_rad.any():
            return "replaced"
        if self.is_reversed:
            return "reversed"
        return "clock" if abs(self.shift_s) > max(_LEAST_SHIFT_S, _CLOCK_SIGMAS * self.shift_error_s) else None

    def has_sensors_of(self, other: "BandChanges") -> bool:
        """Whether the two stacks could be added without smearing them."""
        reach_s = max(_LEAST_SHIFT_S, _CLOCK_SIGMAS * np.hypot(self.shift_error_s, other.shift_error_s))
        is_alike = (self.is_reversed, self.response_rad.any()) == (other.is_reversed, other.response_rad.any())
        return bool(is_alike and abs(self.shift_s - other.shift_s) <= reach_s)

    def undo(self, stack: Stack) -> Stack:
        """The stack as it would be in the reference's ground, with the reference's sensors, in the trusted bands."""

        def coherency(frequency_hz: Floats) -> Complex:
            shares = hats(frequency_hz, self.middle_hz)
            return _undone(stack, frequency_hz, shares, self._model(), self.is_reversed) * (self.trusted @ shares)

        return from_coherency(coherency, stack.seconds, stack.band)

    def _model(self, middle_hz: Floats | None = None) -> Floats:
        at_hz = self.middle_hz if middle_hz is None else middle_hz
        stretch, response = (np.interp(at_hz, self.middle_hz, v) for v in (np.log1p(self.change), self.response_rad))
        return np.concatenate([stretch, response, [self.shift_s]])


def _undone(stack: Stack, frequency_hz: Floats, shares: Floats, model: Floats, is_reversed: bool) -> Complex:
    """A model is ln(1 + dv/v) in each band, ψ in each band, and τ."""
    stretch, response_rad = model[:-1].reshape(2, -1) @ shares
    moved_hz = frequency_hz * np.exp(stretch)
    turn_rad = 2 * np.pi * moved_hz * model[-1] + response_rad + np.pi * is_reversed
    return np.asarray(stack.coherency(moved_hz) * np.exp(1j * turn_rad))


class _Frame:
    """The linear map from a spectrum to each band's analytic signal in the coda, sampled at twice its bandwidth."""

    def __init__(self, band: NoiseBand) -> None:
        (low_hz, high_hz), (first_s, last_s) = band.band_hz, band.coda_s
        period_s = 4 * last_s  # room for the largest shift and stretch
        self.middle_hz, self.frequency_hz = middles_hz(band), np.arange(low_hz, high_hz, 1 / period_s)
        self.shares = hats(self.frequency_hz, self.middle_hz)
        window = inside(self.frequency_hz, band)
        self.width_hz = self.shares @ window**2 / period_s
        octaves = np.log2(self.middle_hz[:, None] / self.middle_hz) / _RESPONSE_OCTAVES
        self.response_prior = np.linalg.inv(np.exp(-0.5 * octaves**2) + 1e-3 * np.eye(len(octaves))) / _RESPONSE_RAD**2
        lag_s = np.linspace(-last_s, last_s, int(8 * high_hz * last_s))
        ramps = np.minimum(2 * np.abs(lag_s) / max(first_s, 1e-9) - 1, 10 * (1 - np.abs(lag_s) / last_s))
        waves = np.exp(2j * np.pi * np.outer(lag_s, self.frequency_hz))
        in_coda = (
            (waves.conj().T * np.sin(np.pi / 2 * ramps.clip(0, 1)) ** 2)
            @ (waves * window)
            * np.ptp(lag_s[:2])
            / period_s
        )
        lags_s = [np.linspace(-last_s, last_s, 2 + int(4 * width * last_s)) for width in self.width_hz]
        self.band_of = np.repeat(np.arange(len(lags_s)), list(map(len, lags_s)))
        self.members = (np.arange(len(lags_s))[:, None] == self.band_of).astype(np.float64)
        lag_s = np.concatenate(lags_s)
        filters = np.sin(np.pi / 2 * self.shares)[self.band_of] / period_s
        self.matrix = ((np.exp(2j * np.pi * np.outer(lag_s, self.frequency_hz)) * filters) @ in_coda).astype("c8")
        apart = (lag_s[:, None] - lag_s) * self.width_hz[self.band_of]
        near = np.exp(-0.5 * apart**2) * (self.band_of[:, None] == self.band_of)
        self.smoothing = (near / near.sum(axis=1, keepdims=True)).astype(np.float32)
        self.coverage = np.sum(np.abs(self.matrix) ** 2, axis=1) * period_s / self.width_hz[self.band_of]

    def sample(self, spectra: Complex) -> Complex:
        return np.asarray(self.matrix @ spectra.astype("c8"), np.complex128)

    def noise(self, stack: Stack) -> Floats:
        """Each band's variance from the finite length of a stack: (1 - |coherency|²) x bandwidth / seconds."""
        coherent = self.shares @ np.abs(stack.coherency(self.frequency_hz)) ** 2 / self.shares.sum(axis=1)
        return np.asarray(np.maximum(1 - coherent, 0.02) * self.width_hz / stack.seconds)


_frame = lru_cache(maxsize=16)(_Frame)


@lru_cache(maxsize=16)
def _linearised(reference: Stack, frame: _Frame) -> tuple[Complex, Complex]:
    """The reference's samples, and their slope against each part of a model."""
    frequency_hz, nudge_hz = frame.frequency_hz, np.ptp(frame.frequency_hz[:2]) / 8
    spectrum = reference.coherency(frequency_hz)
    slope = (reference.coherency(frequency_hz + nudge_hz) - reference.coherency(frequency_hz - nudge_hz)) / nudge_hz / 2
    parts = [frame.shares * frequency_hz * slope, 1j * frame.shares * spectrum, 2j * np.pi * frequency_hz * spectrum]
    return frame.sample(spectrum), -frame.sample(np.vstack(parts).T)


class _Fit:
    """Gauss-Newton, with the slopes taken on the reference so that they stay fixed (Baker and Matthews 2004)."""

    def __init__(self, reference: Stack, current: Stack, frame: _Frame) -> None:
        self.frame, self.current = frame, current
        samples, slopes = _linearised(reference, frame)
        power = frame.smoothing @ np.abs(samples).astype(np.float32) ** 2
        self.noise = frame.noise(reference) + frame.noise(current)
        noise = self.noise[frame.band_of]
        weight = np.sqrt(1 / (1 + (_SIGNAL_TO_NOISE * noise / (power + 1e-30)) ** 2) / (noise + _SOURCE_SHARE * power))
        self.weight, self.reference, self.slopes = weight, weight * samples, weight[:, None] * slopes
        self.energy = frame.members @ np.abs(self.reference) ** 2 + 1e-30
        spread = weight**2 * (noise * frame.coverage + _SOURCE_SHARE * power)
        self.freedom = (frame.members @ spread) ** 2 / (frame.members @ spread**2 + 1e-60) / 2
        self.unit_normals = np.array([((self.slopes.conj().T * row) @ self.slopes).real for row in frame.members])

    def refine(self, model: Floats, is_reversed: bool, frees_response: bool) -> tuple[BandChanges, float]:
        """The nearest best fit, and the χ² of its ψ against zero."""
        frame, count = self.frame, len(self.frame.middle_hz)
        response = slice(count, 2 * count)
        prior, bends = np.zeros((len(model), len(model))), np.diff(np.eye(count), axis=0)
        prior[:count, :count] = bends.T @ bends / _BEND**2 + np.eye(count) / LARGEST_CHANGE**2
        prior[response, response] = frame.response_prior if frees_response else 1e12 * np.eye(count)
        prior[-1, -1] = 1e-2
        for _ in range(_ITERATIONS):
            now = self.weight * frame.sample(
                _undone(self.current, frame.frequency_hz, frame.shares, model, is_reversed)
            )
            energy = frame.members @ np.abs(now) ** 2 + 1e-30
            coherence = frame.members @ (self.reference.conj() * now).real / np.sqrt(energy * self.energy)
            gain = np.maximum(coherence, 0.2) * np.sqrt(energy / self.energy)
            # A band of few degrees of freedom can fit well by chance, so a tenth of misfit is counted for two more.
            misfit = (self.freedom * (1 - coherence.clip(0) ** 2) + 0.2) / (self.freedom + 1)
            # Half of what least squares gives: an error from the sources is shared by neighbouring lags and bands.
            precision = self.freedom / (misfit * energy)
            normal = np.tensordot(precision * gain**2, self.unit_normals, 1) + prior
            left = (now - gain[frame.band_of] * self.reference) * (precision * gain)[frame.band_of]
            covariance = np.linalg.inv(normal)
            step = covariance @ ((left.conj() @ self.slopes).real - prior @ model)
            model = model + step
            model[:count] = model[:count].clip(-2 * LARGEST_CHANGE, 2 * LARGEST_CHANGE)
            if step @ normal @ step < 0.02:
                break
        # Most clocks are right, and a direct wave then tells dv/v well. The errors stay those of a free clock.
        on_time = model - covariance[-1] * model[-1] / covariance[-1, -1]
        moved = np.average(np.abs(on_time - model)[:count], weights=1 / np.diag(covariance)[:count])
        if not frees_response and model[-1] ** 2 < 9 * covariance[-1, -1] and moved < _HARMLESS:
            model = on_time
        error, change = np.sqrt(np.diag(covariance)), np.expm1(model[:count])
        evidence = self.evidence(coherence)
        trusted = (evidence > 0) & (error[:count] <= _WORST_ERROR) & (np.abs(change) < LARGEST_CHANGE)
        trusted &= evidence.sum() >= _FIT_EVIDENCE
        turn_rad = model[response] * frees_response
        found = BandChanges(
            frame.middle_hz,
            change,
            error[:count],
            coherence,
            trusted,
            float(model[-1]),
            float(error[-1]),
            is_reversed,
            turn_rad,
        )
        return found, float(turn_rad @ np.linalg.solve(covariance[response, response], turn_rad))

    def settle(self, model: Floats, is_reversed: bool) -> BandChanges:
        """Leave ψ free only if the sensor has plainly changed: it costs precision."""
        free, chi2 = self.refine(model, is_reversed, frees_response=True)
        if chi2 > _RESPONSE_CHI2 and np.abs(free.response_rad[free.trusted]).max(initial=0) > _LEAST_RESPONSE_RAD:
            return free
        return self.refine(replace(free, response_rad=0 * free.change)._model(), is_reversed, frees_response=False)[0]

    def evidence(self, coherence: Floats) -> Floats:
        """Each band's log-likelihood ratio against unrelated noise, -(n - 1) ln(1 - coherence²), less chance."""
        ratio = -(self.freedom - 1) * np.log1p(-(coherence.clip(0, 0.99) ** 2))
        return np.where(coherence >= _LEAST_COHERENCE, ratio - _BAND_EVIDENCE, 0).clip(0)

    def likeness(self, coherence: Floats) -> float:
        return float(np.average(coherence, weights=self.freedom + 1e-9))


def band_changes(reference: Stack, current: Stack, last: BandChanges | None = None) -> BandChanges | None:
    """Measure a stack against a reference, in the bands that both hold. None if they share none.

    `last` is a recent result. The sensors are taken to be as they were then unless the stack says otherwise, and
    starting from it saves the search while nothing changes abruptly.
    """
    if (band := shared_band([reference.band, current.band])) is None:
        return None
    fit = _Fit(reference, current, frame := _frame(band))
    start = last._model(frame.middle_hz) if last else np.zeros(2 * len(frame.middle_hz) + 1)
    near = fit.settle(start, bool(last and last.is_reversed))
    if last and near.trusted.any() and near.sensor_fault == last.sensor_fault:
        was = np.interp(near.middle_hz, last.middle_hz, last.coherence)
        if fit.likeness(near.coherence) > _KEPT_COHERENCE * fit.likeness(was):
            return near
    stretch, response_rad, shift_s, is_reversed = search(reference, current, band, fit.noise)
    far = fit.settle(np.concatenate([stretch, response_rad, [shift_s]]), is_reversed)

    def merit(found: BandChanges) -> float:
        has_moved = abs(found.shift_s - start[-1]) > _LEAST_SHIFT_S or found.is_reversed != bool(
            last and last.is_reversed
        )
        # A free ψ can stand in for a sign or a shift, and always fits a little better.
        cost = max(has_moved, 2 * found.response_rad.any()) if found.sensor_fault else 0
        return float(fit.evidence(found.coherence).sum() - _FAULT_EVIDENCE * cost)

    best = max(near, far, key=merit)
    return best if merit(best) >= _FIT_EVIDENCE else replace(best, trusted=np.zeros_like(best.trusted))
