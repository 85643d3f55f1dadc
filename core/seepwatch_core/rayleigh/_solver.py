"""Rayleigh modes, bracketed by counting them.

A mode is a root of det K(ω, c) = 0, where K is the stack's dynamic stiffness matrix (Kausel and Roesset, 1981). The
Wittrick-Williams count says how many modes are slower than a trial velocity: the negative pivots of K, plus the modes
of each layer clamped at both faces. Bisection on that count isolates the wanted mode however close its neighbours
lie, and interpolation on the determinant then finishes it.

A wave that carries energy backwards lowers the count instead of raising it, so bisection could step over such a pair
of roots. Higher modes often have them, and the fundamental can under a stiff lid. There the count is also scanned.

Frequencies are SIMD lanes. So the loops over lanes have no branches or library calls, and all lanes live in one flat
array at constant offsets, which lets the compiler prove that the rows do not overlap.
"""

import numpy as np
from numpy.typing import NDArray

from seepwatch_core._arrays import Floats
from seepwatch_core._jit import kernel

_LANES = 64
_VECTOR = 8
_LAST_STEP = 3e-6  # relative; interpolation converges so fast that the error left is usually under 1e-8
_EARLY_LAST_STEP = 1e-3
_NARROWEST = 1e-9
_SLOPE_STEP = 1e-6  # relative, for the determinant's slope at a root
_PATIENCE = 40  # steps after which only bisection is used, so that every search ends
_SCAN_STEP = 1.02
# The fundamental is scanned under a lid this many times stiffer, in Vs. Its backward waves need far more.
_STIFF_LID = 1.8

# Rows of the lane array. XX, XZ and ZZ are the stiffness of everything below the current interface.
_OMEGA, _TRIAL, _SLOWNESS, _XX, _XZ, _ZZ, _COUNT, _VALUE = range(0, 8 * _LANES, _LANES)
# Columns of a bracket: the newest trial is one end and FAR the other, and between them the count passes LEVEL.
# An end not yet tried has the value NaN, and is approached by a growing STRIDE.
_NEW, _NEW_VALUE, _NEW_COUNT, _FAR, _FAR_VALUE, _FAR_COUNT, _LEVEL, _STRIDE, _TOLERANCE = range(9)
# Columns of a model, which has a row for each layer.
_THICKNESS, _VS, _VP, _DENSITY = range(4)


def solve(
    thickness_m: Floats,
    vs: Floats,
    vp: Floats,
    density: Floats,
    frequency_hz: Floats,
    mode: int,
    expected_m_s: Floats | None = None,
) -> Floats:
    """Phase velocities (models, frequencies) of a batch that is known to be valid.

    Given roughly what to expect at each frequency, the search starts there, stops at about five digits, and does not
    scan for backward waves.
    """
    models, result = _models(thickness_m, vs, vp, density), np.empty((len(vs), len(frequency_hz)))
    lanes, brackets = np.ones(8 * _LANES), np.empty((len(frequency_hz), 9))
    pending, falling = np.empty(_LANES, dtype=np.int64), np.argsort(-frequency_hz)
    brackets[:, _TOLERANCE] = _LAST_STEP if expected_m_s is None else _EARLY_LAST_STEP
    expected = np.empty(0) if expected_m_s is None else expected_m_s[falling]
    _find_roots(models, 2 * np.pi * frequency_hz[falling], expected, mode, lanes, brackets, pending, result)
    result[:, falling] = result.copy()
    return result


def solve_nudged(
    thickness_m: Floats, vs: Floats, vp: Floats, density: Floats, frequency_hz: Floats, run: int
) -> Floats:
    """The fundamental, where each `run` models are the first of them and slight changes to it, as for a derivative.

    Only the first is solved. A root c of the determinant D moves by -(change of D) / (dD/dc).
    """
    first = solve(thickness_m[::run], vs[::run], vp[::run], density[::run], frequency_hz, 0)
    result = first.repeat(run, axis=0)
    _move_roots(_models(thickness_m, vs, vp, density), 2 * np.pi * frequency_hz, run, np.ones(8 * _LANES), result)
    return result


def _models(thickness_m: Floats, vs: Floats, vp: Floats, density: Floats) -> Floats:
    models = np.empty((*vs.shape, 4))
    models[:, :-1, _THICKNESS], models[..., _VS], models[..., _VP], models[..., _DENSITY] = thickness_m, vs, vp, density
    return models


@kernel(fastmath={"contract"}, forceinline=True)
def _standing_wave(square: float, half_thickness: float) -> tuple[float, float, float]:
    """For r² = `square` and x = `half_thickness`: cosh(r x) and sinh(r x) / r, both scaled to stay finite, and the
    number of half wavelengths that fit across the layer."""
    size = abs(square)
    root = np.sqrt(size if size > 1e-20 else 1e-20)
    phase = root * half_thickness

    x = (phase if phase < 20.0 else 20.0) * (-1 / 32)
    m = x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040)))))))
    for _ in range(6):
        m *= m + 2  # ends as exp(-2 phase) - 1

    turns = np.floor(phase * (1 / np.pi) + 0.5)
    angle = (phase - np.pi * turns) / 2
    a = angle * angle
    sin = angle * (1 - a * (1 / 6 - a * (1 / 120 - a * (1 / 5040 - a * (1 / 362880 - a * (1 / 39916800))))))
    cos = 1 - a * (1 / 2 - a * (1 / 24 - a * (1 / 720 - a * (1 / 40320 - a * (1 / 3628800 - a * (1 / 479001600))))))

    decays = square > 0
    even = 1 + m / 2 if decays else cos * cos - sin * sin
    odd = -m / 2 if decays else 2 * sin * cos
    return even, odd / root, 0.0 if decays else 2 * turns - (1.0 if angle < 0 else 0.0)


@kernel(forceinline=True)
def _negative_eigenvalues(xx: float, determinant: float) -> float:
    return 1.0 if determinant < 0 else (2.0 if xx < 0 else 0.0)


@kernel(fastmath={"contract"})
def _start_at_half_space(lanes: Floats, width: int, vs: float, vp: float, density: float) -> None:
    s_slowness2, p_slowness2, rigidity = 1 / (vs * vs), 1 / (vp * vp), density * vs * vs
    for i in range(width):
        c = lanes[_TRIAL + i]
        r, s = np.sqrt(1 - c * c * p_slowness2), np.sqrt(1 - c * c * s_slowness2)
        scale = density * c * c / (1 - r * s)
        lanes[_SLOWNESS + i] = 1 / c
        lanes[_XX + i], lanes[_XZ + i], lanes[_ZZ + i] = scale * r, scale - 2 * rigidity, scale * s
        lanes[_COUNT + i], lanes[_VALUE + i] = 0.0, 1.0


@kernel(fastmath={"contract"})
def _add_layer(lanes: Floats, width: int, thickness: float, vs: float, vp: float, density: float) -> None:
    """Put a layer on the stack, and eliminate the interface under it. Stiffnesses are per unit wavenumber."""
    s_slowness2, p_slowness2, rigidity = 1 / (vs * vs), 1 / (vp * vp), density * vs * vs
    volume = 1 / density**2
    for i in range(width):
        c, slowness = lanes[_TRIAL + i], lanes[_SLOWNESS + i]
        half_thickness = lanes[_OMEGA + i] * slowness * (thickness / 2)
        r2, s2 = 1 - c * c * p_slowness2, 1 - c * c * s_slowness2
        cp, sp, p_modes = _standing_wave(r2, half_thickness)
        cs, ss, s_modes = _standing_wave(s2, half_thickness)

        # Half the stiffness of a face, in motion symmetric and antisymmetric about the layer's middle.
        symmetric, antisymmetric = cp * ss - r2 * sp * cs, sp * cs - s2 * ss * cp
        clamped = symmetric * antisymmetric
        inertia = (density / 2) * c * c / clamped
        u, v = inertia * antisymmetric, inertia * symmetric
        sxx, sxz, szz = u * r2 * sp * ss, rigidity - u * cp * ss, u * cp * cs
        axx, axz, azz = v * cp * cs, rigidity - v * sp * cs, v * s2 * sp * ss
        # Between sliding walls P and S modes are counted in closed form; clamping removes one per negative stiffness.
        count = p_modes + s_modes + (0.0 if r2 > 0 else 1.0) - (1.0 if sxx < 0 else 0.0) - (1.0 if axx < 0 else 0.0)

        own_xx, own_xz, own_zz = sxx + axx, sxz + axz, szz + azz
        cross_xx, cross_xz, cross_zz = sxx - axx, sxz - axz, szz - azz
        xx, xz, zz = own_xx + lanes[_XX + i], own_xz + lanes[_XZ + i], own_zz + lanes[_ZZ + i]
        pivot = xx * zz - xz * xz
        inverse = 1 / pivot
        x1, z1 = zz * cross_xx - xz * cross_xz, xx * cross_xz - xz * cross_xx
        x2, z2 = zz * cross_xz - xz * cross_zz, xx * cross_zz - xz * cross_xz
        lanes[_XX + i] = own_xx - (cross_xx * x1 + cross_xz * z1) * inverse
        lanes[_XZ + i] = (cross_xx * x2 + cross_xz * z2) * inverse - own_xz
        lanes[_ZZ + i] = own_zz - (cross_xz * x2 + cross_zz * z2) * inverse
        lanes[_COUNT + i] += count + _negative_eigenvalues(xx, pivot)
        # `clamped` cancels the poles of the determinant, and the rest keeps each factor near one.
        lanes[_VALUE + i] *= pivot * clamped * volume * (slowness * slowness) * (slowness * slowness)


@kernel(fastmath={"contract"})
def _evaluate(lanes: Floats, active: int, model: Floats) -> None:
    """Fill COUNT and VALUE, the determinant, for each lane's OMEGA and TRIAL velocity."""
    width = (active + _VECTOR - 1) // _VECTOR * _VECTOR
    _start_at_half_space(lanes, width, model[-1, _VS], model[-1, _VP], model[-1, _DENSITY])
    for j in range(len(model) - 2, -1, -1):
        _add_layer(lanes, width, model[j, _THICKNESS], model[j, _VS], model[j, _VP], model[j, _DENSITY])
    for i in range(width):
        surface = lanes[_XX + i] * lanes[_ZZ + i] - lanes[_XZ + i] * lanes[_XZ + i]
        lanes[_COUNT + i] += _negative_eigenvalues(lanes[_XX + i], surface)
        lanes[_VALUE + i] *= surface


@kernel(fastmath={"contract"})
def _move_roots(models: Floats, omega: Floats, run: int, lanes: Floats, roots: Floats) -> None:
    """On entry, every model has the roots of the first of its run."""
    lower, base = np.empty(_LANES), np.empty(_LANES)
    for first in range(0, len(models), run):
        for start in range(0, len(omega), _LANES):
            active = min(_LANES, len(omega) - start)
            for turn in range(-1, run):  # the first model below its roots, at them, and then the others
                for i in range(active):
                    lanes[_OMEGA + i] = omega[start + i]
                    lanes[_TRIAL + i] = roots[first, start + i] * (1 - _SLOPE_STEP * (turn < 0))
                _evaluate(lanes, active, models[first + max(turn, 0)])
                for i in range(active):
                    value = lanes[_VALUE + i]
                    if turn < 0:
                        lower[i] = value
                    elif turn == 0:
                        base[i] = value
                    else:
                        roots[first + turn, start + i] *= 1 - _SLOPE_STEP * (value - base[i]) / (base[i] - lower[i])


@kernel(fastmath={"contract"}, forceinline=True)
def _advance(bracket: Floats, row: int, c: float, value: float, count: float, patient: bool) -> float:
    """Narrow a bracket with a trial. Return the next trial, minus the root once found, or NaN for none."""
    old, old_value, old_count = bracket[row, _NEW], bracket[row, _NEW_VALUE], bracket[row, _NEW_COUNT]
    far, far_value, far_count = bracket[row, _FAR], bracket[row, _FAR_VALUE], bracket[row, _FAR_COUNT]
    crossed = (count > bracket[row, _LEVEL]) != (old_count > bracket[row, _LEVEL])
    old, far = (far, old) if crossed else (old, far)
    old_value, far_value = (far_value, old_value) if crossed else (old_value, far_value)
    old_count, far_count = (far_count, old_count) if crossed else (old_count, far_count)
    bracket[row, _NEW], bracket[row, _NEW_VALUE], bracket[row, _NEW_COUNT] = c, value, count
    bracket[row, _FAR], bracket[row, _FAR_VALUE], bracket[row, _FAR_COUNT] = far, far_value, far_count

    if np.isnan(far_value) and patient:
        stride: float = bracket[row, _STRIDE]
        bracket[row, _STRIDE] = 2.5 * stride
        ahead: float = min(c * (1 + stride), far) if far > c else max(c / (1 + stride), far)
        return np.nan if c == far else ahead

    # Chandrupatla's (1997) rule: inverse quadratic interpolation wherever it is monotonic, else bisection.
    place, rise = (c - far) / (old - far), (value - far_value) / (old_value - far_value)
    isolated = patient and abs(count - far_count) == 1
    if isolated and old_count == count and rise * rise < place and (1 - rise) * (1 - rise) < 1 - place:
        step: float = (value / (old_value - far_value)) * (
            (far - c) * old_value / (value - far_value) + (old - c) * far_value / (old_value - value)
        )
        if abs(step) < bracket[row, _TOLERANCE] * c and abs(old - c) < max(0.01, 50 * bracket[row, _TOLERANCE]) * c:
            return -(c + step)
        if 0 < step / (far - c) < 1:
            return c + step
    secant: float = value / (value - far_value)
    middle: float = c + (far - c) * (secant if isolated and np.isnan(old_value) and 0 < secant < 1 else 0.5)
    return -middle if abs(far - c) < _NARROWEST * c else middle


@kernel(fastmath={"contract"})
def _refine(
    model: Floats, lanes: Floats, active: int, brackets: Floats, pending: NDArray[np.int64], roots: Floats
) -> None:
    """Close the `pending` brackets from the trials in the lanes. A finished frequency gives up its lane."""
    steps = 0
    while active > 0:
        _evaluate(lanes, active, model)
        kept = 0
        for i in range(active):
            row, count = pending[i], lanes[_COUNT + i]
            trial = _advance(brackets, row, lanes[_TRIAL + i], lanes[_VALUE + i], count, steps < _PATIENCE)
            roots[row] = -trial
            pending[kept], lanes[_OMEGA + kept], lanes[_TRIAL + kept] = row, lanes[_OMEGA + i], trial
            kept += trial > 0
        active = kept
        steps += 1


@kernel(fastmath={"contract"})
def _scan(
    model: Floats, lanes: Floats, omega: float, low: float, high: float, mode: int, brackets: Floats, row: int
) -> bool:
    """Step up from `low`, below which lies no root, and bracket the `mode`-th root if it is below `high`."""
    c, value, count, to_pass = low, np.nan, 0.0, float(mode)
    while c < high:
        active, trial = 0, c
        while active < 2 * _VECTOR and trial < high:
            trial = min(trial * _SCAN_STEP, high)
            lanes[_OMEGA + active], lanes[_TRIAL + active] = omega, trial
            active += 1
        _evaluate(lanes, active, model)
        for i in range(active):
            change = lanes[_COUNT + i] - count
            if abs(change) > to_pass:
                brackets[row, _NEW], brackets[row, _NEW_VALUE], brackets[row, _NEW_COUNT] = c, value, count
                brackets[row, _FAR], brackets[row, _FAR_VALUE] = lanes[_TRIAL + i], lanes[_VALUE + i]
                brackets[row, _FAR_COUNT] = lanes[_COUNT + i]
                brackets[row, _LEVEL] = count + (to_pass + 0.5) * (1 if change > 0 else -1)
                return True
            c, value, count, to_pass = lanes[_TRIAL + i], lanes[_VALUE + i], lanes[_COUNT + i], to_pass - abs(change)
    return False


@kernel(fastmath={"contract"})
def _find_roots(
    models: Floats,
    omega: Floats,
    expected: Floats,
    mode: int,
    lanes: Floats,
    brackets: Floats,
    pending: NDArray[np.int64],
    result: Floats,
) -> None:
    """`omega` must fall."""
    end = len(omega) - 1
    spacing = 1 if len(expected) else max((end + _VECTOR - 2) // (_VECTOR - 1), 1)
    for number in range(len(models)):
        model, roots = models[number], result[number]
        softest, stiffest, heaviest, has_lid = np.inf, 0.0, 0.0, False
        for j in range(len(model)):
            rigidity = model[j, _DENSITY] * model[j, _VS] * model[j, _VS]
            softest, stiffest = min(softest, rigidity), max(stiffest, rigidity)
            heaviest = max(heaviest, model[j, _DENSITY])
            has_lid |= stiffest > _STIFF_LID**2 * rigidity and len(expected) == 0
        # No mode is slower than a half-space of the least rigidity and greatest density, at any Poisson's ratio.
        slowest, fastest = 0.68 * np.sqrt(softest / heaviest), model[-1, _VS] * (1 - 1e-12)

        # One vector of frequencies is solved from scratch; their roots then give the rest a close first trial.
        for sweep in range(2 if mode == 0 else 0):
            active = 0
            for row in range(len(omega)):
                above = row - row % spacing
                if (above < row < end) == (sweep == 1):
                    trial, stride = (expected[row], 0.04) if len(expected) else (0.95 * model[0, _VS], 0.15)
                    if sweep == 1:
                        below = min(above + spacing, end)
                        share = (1 / omega[row] - 1 / omega[above]) / (1 / omega[below] - 1 / omega[above])
                        rise = roots[below] - roots[above]
                        trial, stride = roots[above] + share * rise, 0.002 + 0.1 * abs(rise) / roots[above]
                    if not slowest < trial < fastest:
                        trial, stride = fastest * (1 - 1e-6), 0.05
                    pending[active], lanes[_OMEGA + active], lanes[_TRIAL + active] = row, omega[row], trial
                    brackets[row, _NEW], brackets[row, _NEW_VALUE], brackets[row, _NEW_COUNT] = slowest, np.nan, 0.0
                    brackets[row, _FAR], brackets[row, _FAR_VALUE], brackets[row, _FAR_COUNT] = fastest, np.nan, np.inf
                    brackets[row, _LEVEL], brackets[row, _STRIDE] = 0.5, stride
                    active += 1
                if active == _LANES or row == end:
                    _refine(model, lanes, active, brackets, pending, roots)
                    active = 0

        # The fundamental's wavenumber can only fall with frequency, which leaves little of it to scan.
        wavenumber = np.inf
        for row in range(len(omega)):
            if mode > 0:
                roots[row] = np.nan
            low, high = max(slowest, omega[row] / wavenumber), roots[row] / _SCAN_STEP if roots[row] > 0 else fastest
            if (mode > 0 or has_lid) and _scan(model, lanes, omega[row], low, high, mode, brackets, row):
                pending[0], lanes[_OMEGA] = row, omega[row]
                lanes[_TRIAL] = (brackets[row, _NEW] + brackets[row, _FAR]) / 2
                _refine(model, lanes, int(np.int64(1)), brackets, pending, roots)  # a plain 1 would compile it again
            if mode == 0:
                wavenumber = omega[row] / (roots[row] if roots[row] > 0 else fastest)
