"""The impedance and the tipper, with their errors, from cross-spectra."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from seepwatch_core._arrays import Floats, median
from seepwatch_core.mt._coefficients import band_hz
from seepwatch_core.mt._impedance import Impedance
from seepwatch_core.mt._runs import Complexes, Mask
from seepwatch_core.mt._spectra import INPUTS, REFERENCES, Spectra

_FEWEST_SAMPLES = 6.0
_FEWEST_BANDS = 3  # one or two can pass by chance
_FEWEST_FOR_COHERENCE = 20.0
_JACKKNIFE_HALF_TRUST = 16  # segments; with fewer, their scatter says less than the residuals do
_LINE = 6.0
_POLARISED = 1e-9  # the least determinant of the inputs' coherence matrix


class _Segments:
    """The entries of some spectra, band after band, so that all bands are solved at once."""

    def __init__(self, band: NDArray[np.int64], count: Floats, cross: Complexes) -> None:
        is_first = np.diff(band, prepend=band[0] + 1) != 0
        self.count, self.cross = count, cross
        self.firsts, self.owner = np.flatnonzero(is_first), np.cumsum(is_first) - 1

    def sum(self, values: NDArray[Any]) -> NDArray[Any]:
        """For each band."""
        return np.add.reduceat(values, self.firsts)

    def median(self, values: Floats, usable: Mask) -> Floats:
        """For each segment, that of its band's usable ones."""
        ranked, last = values[np.lexsort((values, ~usable, self.owner))], np.maximum(self.sum(usable) - 1, 0)
        return np.asarray((ranked[self.firsts + last // 2] + ranked[self.firsts + (last + 1) // 2])[self.owner] / 2)


def estimate(spectra: Spectra, *, robust: bool = True, min_coherence: float = 0.1) -> Impedance:
    """Solve E = Z H and Hz = T H in each band, against the remote reference wherever the spectra hold one.

    With a reference R, which is otherwise H itself, Z = <E R*> <H R*>^-1 (Gamble, Goubau and Clarke, 1979).
    A segment whose squared multiple coherence is under `min_coherence` is rejected. With `robust`, one that is noisier
    than the rest counts for less. Bands with too little left are omitted, and so are those that a tone rules.
    """
    if not 0 <= min_coherence < 1:
        raise ValueError(f"min_coherence must be from 0 up to 1, not {min_coherence:g}")
    bands = [b for b in np.unique(spectra.band)[::-1] if spectra.count[spectra.band == b].sum() >= _FEWEST_SAMPLES]
    if len(bands) < _FEWEST_BANDS:
        raise ValueError("too little usable data: a period takes some 30 cycles, and a calibration that covers it")
    bands = _without_lines(spectra, bands) if robust else bands
    rows = np.concatenate([np.flatnonzero(spectra.band == band) for band in bands])
    segments = _Segments(spectra.band[rows], spectra.count[rows], spectra.cross[rows])
    least = min_coherence, min_coherence, 0.0  # a flat earth has no coherent hz
    with np.errstate(invalid="ignore", divide="ignore"):  # a band with nothing left comes out as NaN
        found = [_solve(segments, _weights(segments, n, robust, least[n]), n, least[n]) for n in range(3)]
    values, errors, coherence = (np.stack(part, axis=1) for part in zip(*found, strict=True))
    kept = np.isfinite(values[:, :2]).any(axis=(1, 2))
    if kept.sum() < _FEWEST_BANDS:
        raise ValueError(
            f"at only {kept.sum()} of {len(bands)} periods do two independent magnetic channels predict an electric "
            "one: check that the record is long enough, and the channels alive, rightly named and in step"
        )
    period_s = np.array([1 / band_hz(band) for band in bands])[kept]
    values, errors = values[kept], errors[kept]
    tipper, tipper_error = (values[:, 2], errors[:, 2]) if np.isfinite(values[:, 2]).any() else (None, None)
    return Impedance(period_s, values[:, :2], errors[:, :2], tipper, tipper_error, coherence=coherence[kept, :2])


def _without_lines(spectra: Spectra, bands: list[int]) -> list[int]:
    """A machine's tone is coherent, so it would give a wrong impedance with small errors.

    It shows as a band in which H is polarised, and far stronger than in the bands on both sides.
    """
    own = [spectra.band == band for band in bands]
    density = spectra.cross[:, [3, 4], [3, 4]].real.T / spectra.count
    weak, strong = np.linalg.eigvalsh([spectra.cross[rows, 3:5, 3:5].sum(axis=0) for rows in own]).T
    power = np.array([median(density[:, rows]).sum() for rows in own])

    def is_line(n: int) -> bool:
        sides = [side.min() for side in (power[max(n - 3, 0) : n], power[n + 1 : n + 4]) if len(side)]
        return bool(n + 1 < len(bands) and power[n] > _LINE * max(sides) and strong[n] > _LINE * weak[n])

    return [band for n, band in enumerate(bands) if not is_line(n)]


def transfer_functions(cross: Complexes, averages: float) -> tuple[Complexes, Floats]:
    """The rows of Z and then the tipper, as 3 x 2, and their errors, from one frequency's 7 x 7 cross-powers.

    The channels are ex, ey, hz, hx, hy and the reference R, which is a remote's hx and hy or else the station's own:
    Z = <E R*> <H R*>^-1 (Gamble, Goubau and Clarke, 1979). The errors are NaN unless `averages` is above zero.
    """
    if np.shape(cross) != (7, 7):
        raise ValueError(f"cross must be 7 x 7, not of shape {np.shape(cross)}")
    rows = np.array([_transfer(cross, output) for output in range(3)])
    noise = np.array([_residual_power(cross, output, row) for output, row in enumerate(rows)])
    return rows, np.sqrt(np.outer(noise / (averages if averages > 0 else np.nan), _variance_per_noise(cross)))


def _transfer(cross: Complexes, output: int) -> Complexes:
    """(..., 2) from (..., 7, 7)."""
    return np.asarray((cross[..., None, output, REFERENCES] @ _inverse(cross[..., INPUTS, REFERENCES]))[..., 0, :])


def _residual_power(cross: Complexes, output: int, row: Complexes) -> Floats:
    explained = np.einsum("...a,...ab,...b->...", row, cross[..., INPUTS, INPUTS], row.conj())
    shared = np.einsum("...a,...a->...", cross[..., INPUTS, output], row).real
    return np.asarray(np.abs(cross[..., output, output] - 2 * shared + explained))


def _variance_per_noise(cross: Complexes) -> Floats:
    """What the residuals' variance is multiplied by to give that of each of the two transfer functions."""
    inverse, references = _inverse(cross[..., INPUTS, REFERENCES]), cross[..., REFERENCES, REFERENCES]
    return np.asarray(np.abs(np.einsum("...ai,...ab,...bi->...i", inverse.conj(), references, inverse)))


def _inverse(matrix: Complexes) -> Complexes:
    """Of 2 x 2 matrices; NaN where the two fields are as one."""
    a, b, c, d = matrix[..., 0, 0], matrix[..., 0, 1], matrix[..., 1, 0], matrix[..., 1, 1]
    determinant = a * d - b * c
    scale = np.full(a.shape, complex(np.nan, np.nan))
    np.divide(1, determinant, out=scale, where=abs(determinant) > _POLARISED * abs(a * d))
    return np.asarray(np.stack([d, -b, -c, a], axis=-1).reshape(matrix.shape) * scale[..., None, None])


def _coherence(cross: Complexes, output: int) -> Floats:
    """Squared and multiple, with the local or the remote field, whichever is the cleaner."""
    explained = [
        np.einsum("...a,...ab,...b->...", cross[..., output, h], _inverse(cross[..., h, h]), cross[..., h, output]).real
        for h in (INPUTS, REFERENCES)
    ]
    return np.asarray(np.nan_to_num(np.fmax(*explained) / (cross[..., output, output].real + 1e-300)).clip(0, 1))


def _weights(segments: _Segments, output: int, robust: bool, min_coherence: float) -> Floats:
    cross, count, owner = segments.cross, segments.count, segments.owner
    usable = cross[:, output, output].real > 0
    usable &= (count < _FEWEST_FOR_COHERENCE) | (_coherence(cross, output) >= min_coherence)
    if not robust:
        return usable.astype(np.float64)
    power = (cross[:, 3, 3] + cross[:, 4, 4]).real / count + 1e-300
    weight = usable / np.maximum(power / segments.median(power, usable), 1)
    for _ in range(4):
        row = _transfer(segments.sum(weight[:, None, None] * cross), output)
        noise = _residual_power(cross, output, row[owner]) / count
        allowed = segments.median(noise, usable) * (1.5 + 4 / np.sqrt(count)) + 1e-300
        weight = usable / np.maximum(noise / allowed, 1) ** 2
    return np.where(segments.sum(usable)[owner] > 2, weight, usable)


def _solve(segments: _Segments, weight: Floats, output: int, min_coherence: float) -> tuple[Complexes, Floats, Floats]:
    """Each band's two transfer functions, their errors and its coherence; NaN where too little is left."""
    cross, owner, used = weight[:, None, None] * segments.cross, segments.owner, weight[:, None] > 0
    total, samples, groups = segments.sum(cross), segments.sum(weight * segments.count), segments.sum(used)
    row, coherence = _transfer(total, output), _coherence(total, output)
    # Two samples go to the fit, and a third to not knowing the noise exactly.
    variance = (_residual_power(total, output, row) / (samples - 3))[:, None] * _variance_per_noise(total)
    left_out = used * _transfer(total[owner] - cross, output)
    scatter = segments.sum(used * np.abs(left_out - (segments.sum(left_out) / groups)[owner]) ** 2)
    change = (scatter * (groups - 1) / groups - variance) * groups / (groups + _JACKKNIFE_HALF_TRUST)
    variance += np.where((groups > 3) & np.isfinite(change), change, 0)
    beyond_chance = np.maximum(1 - (1 - coherence) * samples / (samples - 2), 0)
    is_lost = ~((samples >= _FEWEST_SAMPLES) & np.isfinite(row).all(axis=1) & (beyond_chance >= min_coherence))
    row[is_lost] = variance[is_lost] = coherence[is_lost] = np.nan
    return row, np.sqrt(variance), coherence
