from dataclasses import replace

import numpy as np
import pytest

from seepwatch_core.mt import (
    Channel,
    Impedance,
    Response,
    Run,
    Spectra,
    cross_spectra,
    estimate,
    shift_from_layers,
    shift_from_neighbours,
)
from support import mt


def error_of(found, periods=12):
    """The worst relative error of Zxy and Zyx, at the shortest periods."""
    return np.abs(found.modes / mt.layered_z(1 / found.period_s, *mt.LAYERS)[:, None] - 1)[:periods].max()


@pytest.mark.parametrize("remote", [False, True])
def test_emtf_half_space(field_data, remote):
    one = mt.emtf(field_data, "test1")
    found = mt.processed(np.vstack([mt.emtf(field_data, "test2"), one[:2]]) if remote else one, 1, remote)
    inside = (found.period_s >= 5) & (found.period_s < 1001)
    assert inside.sum() == 19
    assert np.sqrt(np.mean((found.rho_ohm_m[inside] - 100) ** 2, axis=0)).max() < 5
    assert np.median(found.phase_deg[inside], axis=0) == pytest.approx(45, abs=2)
    assert np.median(found.tipper.real[:, 0]) == pytest.approx(0.25, abs=0.01)  # as in EMTF's own result


@pytest.mark.parametrize(("rate_hz", "slope", "mains_hz", "ruins"), [(1000, 1, 50, 1), (256, 0, 60, 8), (1, 0.5, 0, 3)])
def test_mains_spikes_and_ruin_are_survived_where_least_squares_fails(rate_hz, slope, mains_hz, ruins):
    rng = np.random.default_rng(rate_hz)
    rows = mt.fields(40_000, rate_hz, rng, slope=slope)[:5]
    clean, noisy = mt.processed(rows, rate_hz), mt.spoiled(rows, rate_hz, rng, mains_hz, ruins=ruins)
    assert error_of(clean) < 0.02
    assert mt.median_change(mt.processed(noisy, rate_hz), clean) < 0.05
    assert mt.median_change(mt.least_squares(noisy, rate_hz), clean) > 0.5


@pytest.mark.parametrize("fault", ["dead", "clipped", "coherent", "wander", "one channel", "missing"])
def test_other_kinds_of_ruin(fault):
    rng = np.random.default_rng(5)
    rows = mt.fields(40_000, 10, rng)[:5]
    noisy, sigma, span = rows.copy(), rows.std(axis=1, keepdims=True), np.s_[:, 9000:13_000]
    noisy[span] = {
        "dead": 0,
        "clipped": 50 * sigma,
        "coherent": rows[span] + 10 * sigma * rng.normal(size=4000),
        "wander": rows[span] + 2 * sigma * np.cumsum(rng.normal(size=(5, 4000)), axis=1),
        "one channel": rows[span] + 30 * sigma * rng.normal(size=4000) * (np.arange(5) == 1)[:, None],
        "missing": np.nan,
    }[fault]
    assert mt.median_change(mt.processed(noisy, 10), mt.processed(rows, 10)) < 0.02


def test_a_tone_that_is_not_the_mains_costs_its_band_and_gives_no_wrong_number():
    rows = mt.fields(40_000, 200, np.random.default_rng(9))[:5]
    railway = np.sin(2 * np.pi * 16.7 * np.arange(40_000) / 200 + np.arange(5)[:, None])
    found = mt.processed(rows + 4 * rows.std(axis=1, keepdims=True) * railway, 200)
    assert error_of(found) < 0.03
    assert len(found.period_s) >= len(mt.processed(rows, 200).period_s) - 3


def test_a_storm_is_signal_and_is_kept():
    rng = np.random.default_rng(6)
    h = mt.fields(40_000, 10, rng)[:3] * (1 + 15 * np.exp(-(((np.arange(40_000) - 20_000) / 1500) ** 2)))
    z = mt.layered_z(np.fft.rfftfreq(40_000, 0.1).clip(min=1e-4), *mt.LAYERS)
    e = np.fft.irfft(np.fft.rfft(h[[1, 0]]) * [z, -z])
    rows = np.vstack([h, e + rng.normal(0, 0.1, e.shape) * np.median(np.abs(e))])
    assert cross_spectra([mt.run_of(rows, 10)]).rejected_s < 0.02 * 4000


def test_a_remote_removes_the_bias_of_magnetic_noise_and_error_bars_cover():
    scores, bias = [], []
    for seed in range(6):
        rows = mt.fields(20_000, 100, np.random.default_rng(seed), e_noise=0.2, h_noise=0.4)
        alone, found = (estimate(cross_spectra([mt.run_of(rows, 100, remote)])) for remote in (False, True))
        truth = mt.layered_z(1 / found.period_s, *mt.LAYERS)[:, None, None] * np.array([[0, 1], [-1, 0]])
        scores += list(((found.z - truth) / found.z_error * np.sqrt(2)).ravel().view(float))
        bias.append([np.median(z.rho_ohm_m / mt.true_rho(z.period_s)[:, None]) for z in (alone, found)])
    assert np.mean(bias, axis=0) == pytest.approx([1 / 1.16**2, 1], abs=0.03)
    assert np.mean(np.abs(scores) < 1) == pytest.approx(0.683, abs=0.05)
    assert np.mean(np.abs(scores) < 2) == pytest.approx(0.954, abs=0.025)


def test_calibration_azimuths_and_delays_are_undone():
    hx, hy, hz, ex, ey = mt.fields(30_000, 100, np.random.default_rng(7), e_noise=0.01)[:5]
    hz_all, table_hz = np.fft.rfftfreq(30_000, 0.01), np.geomspace(0.3, 50, 30)

    def coil(f):
        return 200j * f / (2 + 1j * f)

    def filtered(samples, response):
        return np.fft.irfft(np.fft.rfft(samples) * response)

    def along(x, y, degrees):
        return x * np.cos(np.radians(degrees)) + y * np.sin(np.radians(degrees))

    channels = {
        "ex": Channel(-3 * along(ex, ey, 20), gain=-3, azimuth_deg=20),
        "ey": Channel(filtered(along(ex, ey, 95), np.exp(2j * np.pi * hz_all * 0.004)), azimuth_deg=95, delay_s=0.004),
        "hx": Channel(filtered(along(hx, hy, -10), coil(hz_all)), 1, Response(table_hz, coil(table_hz)), -10),
        "hy": Channel(filtered(hy, coil(hz_all)), 1, Response(table_hz, coil(table_hz))),
        "hz": Channel(hz),
    }
    found = estimate(cross_spectra([Run(100, channels)]))
    assert found.period_s.max() < 1 / 0.3
    assert error_of(found) < 0.015
    assert found.tipper[:12] == pytest.approx(np.tile([0.2, -0.1j], (12, 1)), abs=0.005)


def test_stored_spectra_add_up_and_a_bad_or_incoherent_part_is_outvoted():
    parts = [mt.fields(8000, 100, np.random.default_rng(seed))[:5] for seed in range(8)]
    parts[2] = parts[2] * np.array([30, 30, 30, 900, -900])[:, None]  # coherent throughout, but not the earth
    parts[5][3:] = parts[4][3:]
    spectra = Spectra.joined([cross_spectra([mt.run_of(rows, 100)], segments=2) for rows in parts])
    assert error_of(estimate(spectra)) < 0.02
    assert error_of(estimate(spectra, robust=False, min_coherence=0)) > 1
    without = Spectra.joined([cross_spectra([mt.run_of(rows, 100)], segments=2) for rows in parts[4:6]])
    assert error_of(estimate(without, robust=False, min_coherence=0.5), 8) < 0.03


def test_data_that_holds_no_impedance_is_refused():
    rng = np.random.default_rng(8)
    rows = mt.fields(8000, 100, rng)[:5]
    with pytest.raises(ValueError, match="too little"):
        mt.processed(rows[:, :40], 100)
    with pytest.raises(ValueError, match="at only 0 of"):
        mt.processed(rows[[0, 0, 2, 3, 4]], 100)
    with pytest.raises(ValueError, match="no ey"):
        mt.processed(rows[:4], 100)
    rows[3] = 5
    found = mt.processed(rows, 100)
    assert np.isnan(found.rho_ohm_m[:, 0]).all()
    assert found.rho_ohm_m[:8, 1] == pytest.approx(mt.true_rho(found.period_s[:8]), rel=0.04)


@pytest.mark.parametrize("strike_deg", [-40, 0, 17, 30])
def test_the_strike_of_a_rotated_2d_tensor(strike_deg):
    period_s = np.geomspace(0.01, 10, 6)
    flat = mt.impedance_of(period_s, *(mt.layered_z(1 / period_s, [500], [100, rho]) for rho in (10, 900)))
    cos, sin = np.cos(np.radians(strike_deg)), np.sin(np.radians(strike_deg))
    axes = np.array([[cos, -sin], [sin, cos]])  # the strike and its normal, as columns in north and east
    tipper = np.tile([0, 0.3 + 0j], (6, 1))
    measured = Impedance(period_s, axes @ flat.z @ axes.T, flat.z_error, tipper @ axes.T, np.ones((6, 2)))
    assert measured.strike_deg() == pytest.approx(strike_deg, abs=1e-6)
    turned = measured.rotated_to(measured.strike_deg())
    assert turned.z == pytest.approx(flat.z, abs=1e-6)
    assert turned.tipper == pytest.approx(tipper, abs=1e-9)
    assert measured.determinant()[0] == pytest.approx(flat.determinant()[0])


def test_static_shift_from_a_sounding_and_from_neighbours():
    period_s = np.geomspace(1e-4, 10, 21)
    true = mt.impedance_of(period_s, mt.layered_z(1 / period_s, *mt.LAYERS))
    shifted = replace(true, z=true.z * np.sqrt([[2.0], [0.7]]))
    assert shift_from_layers(shifted, np.array([300.0]), np.array([100.0, 10]), 100) == pytest.approx(
        [2, 0.7], rel=0.01
    )
    assert shift_from_neighbours(shifted, [true, true, true.without_shift([9, 9])]) == pytest.approx([2, 0.7])
    assert shifted.without_shift([2, 0.7]).z == pytest.approx(true.z)
    with pytest.raises(ValueError, match="share no depth"):
        shift_from_layers(shifted, np.array([300.0]), np.array([100.0, 10]), 15)
