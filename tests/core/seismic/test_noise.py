from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import fftconvolve, lfilter

from seepwatch_core.seismic import NoiseBand, correlate, depth_sensitivity, stretch, whiten

BAND = NoiseBand((5, 20), (0.2, 2))


def coda(time_s, seed=0):
    rng = np.random.default_rng(seed)
    return np.sin(2 * np.pi * (np.outer(time_s, rng.uniform(5, 20, 200)) + rng.random(200))).sum(axis=1) / 10


def scattered(change, seed, pole=0.0):
    """The correlation of two sensors in one ground, under noise of their own and a source of any colour."""
    rng = np.random.default_rng(seed)
    source, time_s = lfilter([1 - pole], [1, -pole], rng.normal(size=120_000)), np.arange(200) / 100 * (1 + change)
    records = [fftconvolve(source, coda(time_s, k) / 14, "same") + rng.normal(0, 0.3, 120_000) for k in (1, 2)]
    return correlate(*(whiten(record, 100, 0, 1200, BAND) for record in records), BAND)[0]


@pytest.mark.parametrize("change", [-0.2, -0.01, 0, 0.0003, 0.05])
def test_an_exact_stretch_comes_back(change):
    found = stretch(coda(BAND.lag_s), coda(BAND.lag_s * (1 + change)), BAND)
    assert (found.change, found.coherence) == pytest.approx((change, 1), abs=2e-4)
    assert found.change == pytest.approx(change, abs=2e-5)


def test_the_error_is_the_true_scatter():
    reference = coda(BAND.lag_s)
    found = [stretch(reference, reference + coda(BAND.lag_s, k), BAND) for k in range(1, 120)]
    assert np.std([one.change / one.error for one in found]) == pytest.approx(1, abs=0.25)


def test_slower_ground_shows_and_other_sources_do_not():
    reference = scattered(0, 0)
    assert stretch(reference, scattered(-0.01, 1), BAND).change == pytest.approx(-0.01, abs=1e-3)
    assert stretch(reference, scattered(0, 2, pole=0.7), BAND).change == pytest.approx(0, abs=1e-3)


def test_a_delay_stands_at_its_lag_whatever_the_rates_and_the_start():
    def phases(rate_hz, start_s, delay_s):
        return whiten(coda(start_s + np.arange(60 * rate_hz) / rate_hz - delay_s), rate_hz, start_s, 600, BAND)

    stack, seconds = correlate(phases(50, 0.009, 0), phases(125, -0.003, 0.5), BAND)
    assert BAND.lag_s[stack.argmax()] == pytest.approx(0.5)
    assert stack.max() > 0.9 and seconds == 50


def test_gaps_and_silence_give_no_value():
    phases = whiten(np.r_[np.zeros(3000), np.full(3000, np.nan)], 100, 0, 60, BAND)
    stack, seconds = correlate(phases, phases, BAND)
    assert seconds == 0 and np.isnan(stretch(stack, stack, BAND).change)


def test_the_depths_seen_scale_with_the_wavelength():
    edges_m = np.arange(0, 30, 0.5)
    weights = depth_sensitivity(edges_m, (5, 20), 180)
    assert weights.sum() == pytest.approx(1) and (weights > 0).all()
    # A Rayleigh wave feels the ground mostly within half a wavelength: here 11 m at the band's weighted middle.
    assert 0.6 < weights[edges_m[:-1] < 5.5].sum() < 0.85
    np.testing.assert_allclose(depth_sensitivity(2 * edges_m, (5, 20), 360), weights, atol=1e-4)


def test_a_machine_that_slows_is_not_slower_ground():
    def stack(frequency_hz, seed):
        rng, tone = np.random.default_rng(seed), np.sin(2 * np.pi * frequency_hz * np.arange(120_000) / 100)
        source, time_s = rng.normal(size=120_000), np.arange(200) / 100
        records = [fftconvolve(source, coda(time_s, k) / 14, "same") + rng.normal(0, 2, 120_000) + tone for k in (1, 2)]
        return correlate(*(whiten(record, 100, 0, 1200, BAND) for record in records), BAND)[0]

    assert stretch(stack(18, 0), stack(17.82, 1), BAND).change == pytest.approx(0, abs=0.002)


@pytest.mark.parametrize("band", [BAND, NoiseBand((4, 8), (0.2, 2))])
def test_unrelated_noise_is_never_trusted(band):
    rng = np.random.default_rng(0)
    stacks = [correlate(*(whiten(rng.normal(size=6000), 50, 0, 120, band) for _ in "ab"), band)[0] for _ in range(60)]
    assert max(stretch(*pair, band).coherence for pair in pairwise(stacks)) < band.least_coherence
