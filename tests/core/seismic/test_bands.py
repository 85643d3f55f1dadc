"""dv/v in bands, on correlations written in closed form: waves exp(-2πi f r / c(f)) over paths of known length."""

from functools import cache

import numpy as np
import pytest

from seepwatch_core.rayleigh import phase_velocity
from seepwatch_core.seismic import (
    NoiseBand,
    Stack,
    Track,
    band_changes,
    band_sensitivity,
    correlate,
    mean_stack,
    reference_of,
    whiten,
)

WIDE, OLD = NoiseBand((2.5, 40), (0.2, 2)), NoiseBand((5, 20), (0.2, 2))
THICKNESS_M, VS_M_S = [1.5, 1.5, 3, 4], np.array([130.0, 180, 180, 180, 260])


@cache
def scattered(leak, paths, band):
    hz = np.arange(round(band.band_hz[0] * 20), round(band.band_hz[1] * 20) + 1) / 20
    cycles_a_m = hz / phase_velocity(THICKNESS_M, VS_M_S * [1, 1, 1 + leak, 1, 1], hz, density_kg_m3=1800)
    spectrum = np.zeros(len(hz), complex)
    for own, share in zip(paths[:2], (np.cos(paths[2]), np.sin(paths[2])), strict=True):
        rng = np.random.default_rng(own)
        spectrum += (
            share * np.exp(-2j * np.pi * np.outer(cycles_a_m, rng.uniform(-300, 300, 120))) @ rng.normal(size=120)
        )
    return hz, spectrum


def stack(leak=0.0, paths=(0, 1, 0), sensor=lambda hz: 1, band=WIDE, noise=0.0, seed=0):
    """`paths` is two seeds of scatterers, and how far the first set has given way to the second."""
    hz, spectrum = scattered(leak, paths, band)
    spectrum = spectrum * sensor(hz) + noise * 11 * np.random.default_rng(seed).normal(size=(len(hz), 2)) @ [1, 1j]
    return Stack(correlate(np.ones((1, len(hz))), spectrum[None] / 40, band)[0], 3600, band)


def late(shift_s):
    return lambda hz: np.exp(-2j * np.pi * hz * shift_s)


def other_geophone(hz):
    ratio = (4.5**2 - hz**2 + 1.4j * 4.5 * hz) / (10**2 - hz**2 + 1.4j * 10 * hz)
    return ratio / np.abs(ratio)


def expected(found, leak):
    return band_sensitivity([0, 3, 6, 20], found.middle_hz, THICKNESS_M, VS_M_S)[:, 1] * np.log1p(leak)


@pytest.mark.parametrize(("leak", "tolerance"), [(-0.02, 0.001), (-0.1, 0.005), (-0.2, 0.025)])
def test_each_band_moves_as_its_sensitivity_says(leak, tolerance):
    found = band_changes(stack(), stack(leak))
    assert found.trusted[2:6].all() and found.sensor_fault is None
    assert np.log1p(found.change[found.trusted]) == pytest.approx(expected(found, leak)[found.trusted], abs=tolerance)


def test_sensitivity_is_the_change_of_frequency_at_a_fixed_wavelength():
    hz = np.geomspace(3, 45, 300)
    before, after = (phase_velocity(THICKNESS_M, VS_M_S * [1, 1, s, 1, 1], hz, density_kg_m3=1800) for s in (1, 0.99))
    moved = np.interp(np.log(hz / before), np.log(hz / after), np.log(hz)) - np.log(hz)
    slopes = band_sensitivity([0, 3, 6, 20], hz[20:-20:20], THICKNESS_M, VS_M_S)
    assert slopes[:, 1] == pytest.approx(moved[20:-20:20] / np.log(0.99), abs=0.01)
    assert slopes.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize(
    ("sensor", "fault", "shift_s"),
    [
        (late(0.004), None, 0.004),
        (late(0.076), "clock", 0.076),
        (late(-1), "clock", -1),
        (lambda hz: -1, "reversed", 0),
        (other_geophone, "replaced", None),
    ],
)
def test_a_fault_is_named_and_a_leak_is_measured_through_it(sensor, fault, shift_s):
    found = band_changes(stack(), stack(-0.05, sensor=sensor, noise=0.3))
    assert found.sensor_fault == fault
    assert shift_s is None or found.shift_s == pytest.approx(shift_s, abs=0.001)
    assert found.change[3:] == pytest.approx(expected(found, -0.05)[3:], abs=0.004)


def test_the_errors_cover_the_scatter():
    reference, last, scores = stack(), None, []
    for seed in range(25):
        last = band_changes(reference, stack(noise=1, seed=seed), last)
        scores += list((last.change / last.error)[last.trusted])
    assert len(scores) > 125 and 0.4 < np.std(scores) < 1.1


def test_unrelated_noise_is_never_trusted():
    rng = np.random.default_rng(0)
    made = [
        Stack(*correlate(*(whiten(rng.normal(size=12_000), 100, 0, 120, WIDE) for _ in "ab"), WIDE), WIDE)
        for _ in range(16)
    ]
    assert not any(band_changes(made[0], other).trusted.any() for other in made[1:])


def test_a_narrow_stack_is_compared_in_the_bands_that_it_holds():
    found = band_changes(stack(band=OLD), mean_stack([stack(-0.05), stack(-0.05, band=OLD)]))
    assert found.middle_hz == pytest.approx([5.95, 8.41, 11.89, 16.82])
    assert found.change == pytest.approx(expected(found, -0.05), abs=0.003)
    assert band_changes(stack(band=OLD), stack(band=NoiseBand((22, 40), (0.2, 2)))) is None


def test_a_leak_is_followed_while_the_scatterers_are_replaced():
    track, reference = Track(), stack()
    for step in np.linspace(0, 1, 9):
        found = track.measure(reference, current := stack(-0.1 * step, (0, 1, np.pi / 2 * step), late(0.05 * step)))
    assert not band_changes(reference, current).trusted.any()
    assert track.is_on_recent and found.shift_s == pytest.approx(0.05, abs=0.003)
    assert found.change[4:] == pytest.approx(expected(found, -0.1)[4:], abs=0.01)
    assert not track.measure(reference, stack(paths=(2, 3, 0))).trusted.any()


def test_a_sharpened_reference_is_less_noisy_and_does_not_follow_a_leak():
    track, first = Track(), stack(noise=0.5)
    for day in range(1, 21):
        track.measure(track.sharpened or first, stack(-0.005 * day, noise=0.5, seed=day))
        track.sharpen(first)
    before, after = (band_changes(reference, stack(-0.05)) for reference in (first, track.sharpened))
    assert (after.coherence > before.coherence)[2:].all()
    assert after.change[2:] == pytest.approx(expected(after, -0.05)[2:], abs=0.005)


def test_a_reference_ends_where_a_clock_jumps():
    hours = [stack(sensor=late(0.04 * (hour > 2)), noise=0.5, seed=hour) for hour in range(6)]
    assert reference_of(hours).seconds == 3 * 3600
