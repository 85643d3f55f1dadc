import numpy as np
import pytest

from seepwatch_core.mt import Channel, Cleaning, Run, clean, quality
from support import mt

TIME_S = np.arange(24_000) / 2400


def tones(*frequencies_hz):
    return sum(np.sin(2 * np.pi * hz * TIME_S + hz) for hz in frequencies_hz)


def cleaned(samples, **options):
    return clean(Run(2400, {"ex": Channel(samples)}), Cleaning(**options)).run.channels["ex"].samples


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_signal_a_comes_back_from_under_the_mains():
    signal = tones(100, 219, 375, 563)
    assert rms(cleaned(signal + 4 * tones(50) + 3 * TIME_S + 7, harmonics="odd") - signal) < 0.01 * rms(signal)


def test_signal_b_comes_back_from_under_spikes_of_any_size():
    signal, rng = tones(10, 20), np.random.default_rng(0)
    spikes = (rng.random(len(signal)) < 0.003) * rng.choice([-1, 1], len(signal)) * 10 ** rng.uniform(0, 6, len(signal))
    errors = {
        how: rms(cleaned(signal + spikes, outliers=how) - cleaned(signal)) for how in ("replace", "median", "mean")
    }
    assert errors["replace"] < 0.001 < errors["median"] < 0.02 < errors["mean"]


@pytest.mark.parametrize("mains_hz", [50, 60.3])
def test_the_notch_follows_drifting_mains_and_leaves_the_impedance_alone(mains_hz):
    rng = np.random.default_rng(1)
    rows = mt.fields(40_000, 1024, rng)[:5]
    humming = mt.spoiled(rows, 1024, rng, mains_hz, drift_hz=0.3, spikes=0, ruins=0)
    assert clean(mt.run_of(humming, 1024)).mains_hz == round(mains_hz)
    found, expected = (mt.processed(data, 1024) for data in (humming, rows))
    assert found.phase_deg[:12] == pytest.approx(expected.phase_deg[:12], abs=0.3)
    assert found.rho_ohm_m[:12] == pytest.approx(expected.rho_ohm_m[:12], rel=0.02)


def test_quiet_data_is_only_detrended_and_gaps_stay_gaps():
    rows = mt.fields(20_000, 500, np.random.default_rng(2))[:5]
    rows[0, 500:600] = np.nan
    found = clean(mt.run_of(rows, 500))
    assert (found.mains_hz, found.replaced) == (None, 0)
    ex = found.run.channels["ex"].samples
    assert np.flatnonzero(np.isnan(ex)).tolist() == list(range(500, 600))
    assert np.nanmax(np.abs(np.diff(ex - rows[3], 2))) < 1e-9


def test_spectra_and_coherence_equal_scipys_and_show_the_cleaning():
    from scipy import signal

    rng = np.random.default_rng(3)
    rows = mt.fields(32_768, 500, rng, e_noise=0.5)[:5]
    found, options = quality([mt.run_of(rows, 500)]), {"window": np.hanning(1024), "noverlap": 0}
    assert found.power[0] == pytest.approx(signal.welch(rows[3], 500, **options)[1][1:-1])
    assert found.ordinary[0] == pytest.approx(signal.coherence(rows[3], rows[1], 500, **options)[1][1:-1])
    assert np.median(found.multiple) == pytest.approx(1 / 1.25, abs=0.03)
    assert np.median(found.partial) == pytest.approx(1 / 1.25, abs=0.03)
    noisy = mt.run_of(mt.spoiled(rows, 500, rng, ruins=0), 500)
    assert np.median(quality([noisy]).multiple) < 0.2 < 0.75 < np.median(quality([clean(noisy).run]).multiple)
