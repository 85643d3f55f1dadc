import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from seepwatch_core.filters import Chain, Despike, Detrend, Notch, find_faults

RATE_HZ = 500.0
TIME_S = np.arange(20_000) / RATE_HZ


def full_chain():
    return Chain([Despike(), Detrend(RATE_HZ), Notch(RATE_HZ, 60)])


def noise(count=20_000, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


@settings(deadline=None, derandomize=True, max_examples=200)
@given(
    count=st.integers(0, 400),
    cuts=st.lists(st.integers(0, 400)),
    spikes=st.lists(st.integers(0, 399)),
    gaps=st.lists(st.integers(0, 399), max_size=3),
    order=st.permutations(range(3)),
)
def test_any_cut_into_packets_equals_one_batch(count, cuts, spikes, gaps, order):
    samples = 1e4 + noise(400)
    samples[spikes] += 500
    samples[gaps] = np.nan
    samples = samples[:count]
    steps = full_chain().steps
    chain = Chain([steps[i] for i in order])
    batch = chain.apply(samples)
    packets = [chain.feed(packet) for packet in np.split(samples, sorted(cuts))]
    held = chain.flush()
    np.testing.assert_array_equal(np.concatenate([*packets, held]), batch)
    assert len(batch) == count
    assert len(held) <= chain.latency_samples


def test_a_gap_restarts_the_chain_without_ringing():
    before, after = noise(3000) + 1e6, noise(3000, seed=1) - 1e6
    out = full_chain().apply(np.concatenate([before, [np.nan, np.inf], after]))
    np.testing.assert_array_equal(out[3002:], full_chain().apply(after))
    assert np.isnan(out[3000:3002]).all()
    assert np.nanmax(np.abs(out)) < 8


def test_detrend_is_scipys_butterworth():
    samples = noise()
    expected = signal.sosfilt(signal.butter(2, 0.5, "highpass", fs=RATE_HZ, output="sos"), samples - samples[0])
    np.testing.assert_allclose(Detrend(RATE_HZ, 0.5).apply(samples), expected, atol=1e-9)


def test_detrend_removes_a_ramp_within_its_stated_memory():
    detrend = Detrend(RATE_HZ)
    assert np.abs(detrend.apply(5e5 + 100 * TIME_S)[detrend.memory_samples :]).max() < 0.05


@pytest.mark.parametrize(("mains_hz", "lines_hz"), [(50, [50, 100, 150, 200]), (60, [60, 120, 180, 240])])
def test_notch_is_scipys_notch_at_each_harmonic_below_nyquist(mains_hz, lines_hz):
    samples = noise()
    expected = samples - samples[0]
    for line_hz in lines_hz:
        expected = signal.lfilter(*signal.iirnotch(line_hz, line_hz / 1.0, fs=RATE_HZ), expected)
    np.testing.assert_allclose(Notch(RATE_HZ, mains_hz).apply(samples), expected + samples[0], atol=1e-9)


def test_notch_with_no_line_below_nyquist_changes_nothing():
    np.testing.assert_allclose(Notch(100, 50).apply(noise()), noise(), atol=1e-12)


def test_despike_replaces_the_spikes_and_nothing_else():
    clean = 20 * np.sin(2 * np.pi * 3 * TIME_S) + noise()
    where = [0, 700, 701, 702, 5000, len(clean) - 1]
    spiked = clean.copy()
    spiked[where] += [90, 1e6, 1e6, 1e6, -60, 80]
    despike = Despike()
    out = despike.apply(spiked)
    assert np.flatnonzero(out != spiked).tolist() == where
    assert despike.replaced == len(where)
    assert np.abs(out - clean).max() < 7


@pytest.mark.parametrize("frequency_hz", [5, 25, 60, 120])
def test_despike_keeps_the_sharp_onset_of_an_event(frequency_hz):
    since_s = np.clip(TIME_S - 10, 0, None)
    samples = noise() + 1000 * np.sin(2 * np.pi * frequency_hz * since_s) * np.exp(-since_s / 0.1)
    np.testing.assert_array_equal(Despike().apply(samples), samples)


def test_despike_leaves_a_flickering_last_bit():
    counts = (noise() > 2).astype(int)
    np.testing.assert_array_equal(Despike(resolution=1).apply(counts), counts)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Detrend(100, 60), "corner_hz.*not 60"),
        (lambda: Notch(0), "rate_hz.*not 0"),
        (lambda: Notch(500, -50), "mains_hz.*not -50"),
        (lambda: Despike().feed(np.zeros((2, 2))), r"shape \(2, 2\)"),
    ],
)
def test_bad_arguments_are_quoted(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_clipping_is_told_from_a_slow_peak():
    wave = np.round(3000 * np.sin(2 * np.pi * 7 * TIME_S))
    assert find_faults(np.clip(wave, -2047, 2047), RATE_HZ, resolution=1).clipped == np.sum(np.abs(wave) >= 2047)
    assert find_faults(np.round(300 * np.sin(2 * np.pi * 0.1 * TIME_S)), RATE_HZ, resolution=1).clipped == 0
    assert find_faults(np.full(100, 7.0), RATE_HZ, resolution=1).clipped == 0


def test_flat_line_and_mains_level():
    samples = noise()
    samples[100:600] = 3
    assert find_faults(samples, RATE_HZ).flat_s == 499 / RATE_HZ
    hum = 1e5 + noise() + 40 * np.sin(2 * np.pi * 50.1 * TIME_S)
    assert find_faults(hum, RATE_HZ).mains_rms == pytest.approx(40 / np.sqrt(2), rel=0.02)
    assert find_faults(hum, 100).mains_rms is None
