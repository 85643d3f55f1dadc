import pickle
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from seepwatch_core.masw import Gather, NoPicksError, pick_dispersion
from seepwatch_core.rayleigh import phase_velocity
from support import shots as simulated
from support.shots import RATE_HZ, as_recorded, full_wave_shot, modal_shot, uneven_shot


class Site(simulated.Site):
    def velocity_m_s(self, frequency_hz, mode=0):
        """In place of disba, which is slow to compile. The picker does not use this solver, which has its own tests."""
        elastic = {"poisson": self.poisson, "density_kg_m3": 1800}
        return phase_velocity(self.thickness_m, self.vs_m_s, frequency_hz, mode=mode, **elastic)


CLAY = Site((2, 4, 8), (120, 160, 220, 330))
PEAT = Site((3, 6), (35, 50, 110), poisson=0.49)
FILL = Site((3, 6), (420, 520, 700), poisson=0.3)
OFFSETS = 8 + 2.0 * np.arange(24)


@cache
def clay_shot():
    return full_wave_shot(CLAY, OFFSETS)


def recorded(gather, seed=0, **faults):
    return as_recorded(gather, np.random.default_rng(seed), **faults)


def assert_fundamental(picks, site, least=18, median=0.02):
    curve = picks.curve
    miss = np.abs(curve.velocity_m_s - site.velocity_m_s(curve.frequency_hz))
    assert len(miss) >= least
    assert np.median(miss / curve.velocity_m_s) < median
    assert (miss < np.maximum(3 * curve.error_m_s, 0.05 * curve.velocity_m_s)).all()


def assert_warned_and_covered(picks, site, words):
    assert any(words in note for note in picks.notes)
    curve = picks.curve
    assert np.median(np.abs(curve.velocity_m_s - site.velocity_m_s(curve.frequency_hz)) / curve.error_m_s) < 3


@pytest.mark.parametrize("simulate", [full_wave_shot, modal_shot])
@pytest.mark.parametrize(
    ("site", "channels", "spacing_m"), [(PEAT, 12, 1), (PEAT, 24, 2), (CLAY, 12, 2), (CLAY, 96, 0.5), (FILL, 48, 1.5)]
)
@pytest.mark.slow
def test_peat_to_fill(simulate, site, channels, spacing_m):
    shot = simulate(site, spacing_m * (channels / 4 + np.arange(channels)))
    picks = pick_dispersion([recorded(shot, dead=channels // 12)])
    # Here the first higher mode stays within a lobe of the fundamental, and shifts it by as much as the errors say.
    mixed = (simulate, site, channels) == (modal_shot, PEAT, 12)
    assert_fundamental(picks, site, least=14, median=0.03 if mixed else 0.02)
    wavelength_m = picks.curve.velocity_m_s / picks.curve.frequency_hz
    assert spacing_m < wavelength_m.min() < wavelength_m.max() < 0.7 * channels * spacing_m


@pytest.mark.parametrize("above_hz", [0, 15, 30])
@pytest.mark.parametrize("higher", [1, 2, 4])
def test_a_stronger_higher_mode_is_not_picked(higher, above_hz):
    shot = modal_shot(CLAY, 8 + np.arange(48.0), higher, above_hz)
    assert_fundamental(pick_dispersion([recorded(shot, noise=0.1)]), CLAY, least=12)


@pytest.mark.parametrize(("site", "spacing_m", "higher"), [(CLAY, 2, 1.5), (PEAT, 2, 1.5), (FILL, 2, 2)])
def test_twelve_channels_find_a_weak_fundamental(site, spacing_m, higher):
    shot = modal_shot(site, spacing_m * (3 + np.arange(12.0)), higher)
    assert_fundamental(pick_dispersion([recorded(shot)]), site, least=8, median=0.03)


@pytest.mark.parametrize(("site", "higher"), [(CLAY, 3), (PEAT, 2)])
def test_where_the_noise_decides_which_mode_is_picked_the_errors_cover_either(site, higher):
    shot = modal_shot(site, 2 * (3 + np.arange(12.0)), higher)
    for picks in (pick_dispersion([recorded(shot, seed)]) for seed in range(4)):
        assert_warned_and_covered(picks, site, "higher mode")


@pytest.mark.parametrize("site", [CLAY, PEAT, FILL])
def test_a_higher_mode_over_a_fundamental_too_weak_to_pick_is_warned_of_with_errors_that_cover_it(site):
    picks = pick_dispersion([recorded(modal_shot(site, 3 + np.arange(12.0), 2 if site is FILL else 3))])
    assert_warned_and_covered(picks, site, "may follow a higher mode")


@pytest.mark.parametrize("seed", range(4))
def test_ground_that_varies_along_the_spread_is_picked_at_its_mean(seed):
    assert_fundamental(pick_dispersion([recorded(uneven_shot(CLAY, np.random.default_rng(seed), 3))]), CLAY, 15, 0.04)


def test_a_faint_slow_rumble_below_the_blow_casts_no_doubt():
    shot = modal_shot(FILL, 4 * OFFSETS / 2, higher=0.1)
    frequency = np.fft.rfftfreq(shot.traces.shape[1], 1 / RATE_HZ)
    delay_s = 0.2 + shot.offset_m[:, None] / 200
    rumble = np.fft.irfft(np.exp(-((frequency / 4) ** 2) - 2j * np.pi * frequency * delay_s), shot.traces.shape[1])
    picks = pick_dispersion([replace(shot, traces=shot.traces + 0.02 * shot.traces.std() / rumble.std() * rumble)])
    assert_fundamental(picks, FILL)
    assert np.median(picks.curve.error_m_s / picks.curve.velocity_m_s) < 0.03


def test_bounds_choose_between_two_waves_and_limit_the_band():
    slow, fast = (modal_shot(site, OFFSETS, higher=0) for site in (CLAY, Site((2, 4, 8), (240, 320, 440, 660))))
    both = replace(
        fast, traces=fast.traces / fast.traces.std() + slow.traces[:, : fast.traces.shape[1]] / slow.traces.std()
    )
    curve = pick_dispersion([both], frequency_hz=(25, 50), velocity_m_s=(200, 450)).curve
    assert 25 <= curve.frequency_hz[0] < curve.frequency_hz[-1] <= 50
    assert_allclose(curve.velocity_m_s, 2 * CLAY.velocity_m_s(curve.frequency_hz / 2), 0.03)
    assert_fundamental(pick_dispersion([both]), CLAY, least=12)


def test_a_refusal_carries_the_image():
    with pytest.raises(NoPicksError, match=r"^no surface wave .*confined to 500 to 900 m/s\)$") as refusal:
        pick_dispersion([recorded(clay_shot())], velocity_m_s=(500, 900))
    image = pickle.loads(pickle.dumps(refusal.value)).image  # as it comes back from a worker
    peak_m_s = image.velocity_m_s[image.power[np.abs(image.frequency_hz - 20).argmin()].argmax()]
    assert peak_m_s == pytest.approx(CLAY.velocity_m_s(np.array([20.0]))[0], rel=0.05)
    with pytest.raises(ValueError, match="not 30 to 10 Hz"):
        pick_dispersion([clay_shot()], frequency_hz=(30, 10))


def test_a_soft_layer_that_traps_the_fundamental_is_warned_of():
    site = Site((3, 4, 5), (150, 180, 125, 300))
    picks = pick_dispersion([recorded(full_wave_shot(site, 8 + 1.5 * np.arange(24)))])
    curve = picks.curve
    off = np.abs(curve.velocity_m_s / site.velocity_m_s(curve.frequency_hz) - 1) > 0.07
    assert off.any()
    assert (curve.error_m_s[off] > 0.025 * curve.velocity_m_s[off]).all()
    assert any("buried soft layer" in note for note in picks.notes)


def test_ground_that_stiffens_with_depth_raises_no_doubt():
    picks = pick_dispersion([recorded(clay_shot())])
    assert not any("higher mode" in note for note in picks.notes)
    assert np.median(picks.curve.error_m_s / picks.curve.velocity_m_s) < 0.02


def test_picking_stops_where_a_crust_passes_the_energy_to_higher_modes():
    site = Site((2, 5), (260, 130, 300))
    picks = pick_dispersion([recorded(full_wave_shot(site, 8 + np.arange(48.0)), noise=0.05)])
    assert_fundamental(picks, site, least=8)


def test_the_air_wave_is_passed_over():
    shot = modal_shot(FILL, OFFSETS, higher=0.3)
    phase = 60 * np.pi * (np.arange(shot.traces.shape[1]) / RATE_HZ - OFFSETS[:, None] / 340 - 0.02)
    air = (1 - 2 * phase**2) * np.exp(-(phase**2)) * np.sqrt(OFFSETS[0] / OFFSETS[:, None]) * np.abs(shot.traces).max()
    assert_fundamental(pick_dispersion([recorded(replace(shot, traces=shot.traces + air), noise=0.05)]), FILL)
    with pytest.raises(ValueError, match="speed of sound"):
        pick_dispersion([recorded(replace(shot, traces=air))])


def test_the_frequencies_do_not_depend_on_length_rate_or_delay():
    shot = clay_shot()
    before = np.random.default_rng(0).normal(0, np.abs(shot.traces).max(), (24, 400))
    whole = pick_dispersion([shot]).curve
    for other in (
        replace(shot, traces=shot.traces[:, :1000:2], rate_hz=RATE_HZ / 2),
        replace(shot, traces=np.hstack([before, 0 * before[:, :30], shot.traces]), start_s=-0.43),
    ):
        curve = pick_dispersion([other]).curve
        shared, here, there = np.intersect1d(curve.frequency_hz, whole.frequency_hz, return_indices=True)
        assert len(shared) >= len(whole.frequency_hz) - 2
        assert_allclose(curve.velocity_m_s[here], whole.velocity_m_s[there], 0.02)


def test_uneven_spacing_in_any_order():
    offsets = np.random.default_rng(0).permutation(6 + np.cumsum(np.linspace(0.7, 3.5, 24)))
    assert_fundamental(pick_dispersion([recorded(full_wave_shot(CLAY, offsets))]), CLAY)


def test_a_reverse_shot_given_as_forward_is_turned_round():
    picks = pick_dispersion([clay_shot(), replace(clay_shot(), traces=clay_shot().traces[::-1])])
    assert_fundamental(picks, CLAY)
    assert picks.notes[0].startswith("Shot 2 was taken as a reverse shot")


def test_drift_hum_and_broken_channels():
    traces = recorded(clay_shot()).traces
    time = np.arange(traces.shape[1]) / RATE_HZ
    phases = np.random.default_rng(1).uniform(0, 6, (24, 1))
    traces += np.median(traces.std(axis=1)) * (20 * np.sin(2 * time + phases) + 3 * np.sin(100 * np.pi * time + phases))
    traces[3], traces[9, 50], traces[15] = 7.0, np.nan, -traces[15]
    picks = pick_dispersion([replace(clay_shot(), traces=traces)])
    assert_fundamental(picks, CLAY)
    assert "channel 4, 10." in picks.notes[0]


def test_clipping_is_noted_and_coarse_counts_are_not():
    shot = recorded(clay_shot())
    level = np.median(shot.traces.std(axis=1))
    for traces, clipped in [(shot.traces.clip(-2 * level, 2 * level), True), (np.round(shot.traces / level), False)]:
        assert ("clipped traces" in pick_dispersion([replace(shot, traces=traces)]).notes[0]) == clipped


def test_stacking_survives_late_triggers_and_widens_the_band():
    shots = [
        replace(clay_shot(), traces=np.roll(recorded(clay_shot(), seed, noise=5).traces, 11 * seed, axis=1))
        for seed in range(8)
    ]
    stack = pick_dispersion(shots)
    assert_fundamental(stack, CLAY)
    for shot in shots[:4]:
        with suppress(ValueError):  # so noisy a shot may be refused alone
            assert len(stack.curve.frequency_hz) > len(pick_dispersion([shot]).curve.frequency_hz)


def test_the_image_peaks_at_the_picks():
    picks = pick_dispersion([clay_shot()])
    assert picks.power.shape == (len(picks.frequency_hz), len(picks.velocity_m_s))
    assert picks.power.size <= 120 * 150
    assert 0 <= picks.power.min() < picks.power.max() <= 1
    peaks = picks.velocity_m_s[picks.power[np.isin(picks.frequency_hz, picks.curve.frequency_hz)].argmax(axis=1)]
    assert np.median(np.abs(peaks / picks.curve.velocity_m_s - 1)) < 0.01


@pytest.mark.parametrize("seed", range(12))
def test_noise_is_refused(seed):
    rng, channels = np.random.default_rng(seed), [6, 12, 24, 48][seed % 4]
    shots = [Gather(rng.normal(size=(channels, 1000)), 1000, 5.0 + np.arange(channels)) for _ in range(1 + seed % 3)]
    with pytest.raises(ValueError, match="clear of the noise"):
        pick_dispersion(shots)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("shots", "reason"),
    [
        (lambda shot: [], "no shot record"),
        (lambda shot: [replace(shot, traces=0 * shot.traces)], "0 live receivers"),
        (lambda shot: [Gather(shot.traces[:4], RATE_HZ, OFFSETS[:4])], "4 live receivers"),
        (lambda shot: [replace(shot, start_s=-60)], "0 samples after the trigger"),
        (lambda shot: [replace(shot, rate_hz=1e6)], "too short"),
        (lambda shot: [replace(shot, traces=np.tile(shot.traces[5], (24, 1)))], "no surface wave"),
        (lambda shot: [replace(shot, offset_m=np.random.default_rng(0).permutation(OFFSETS))], "check the geometry"),
        (lambda shot: [replace(shot, offset_m=-OFFSETS)], "offset_m must be"),
        (lambda shot: [replace(shot, offset_m=OFFSETS[1:])], "a row for each of 23 offsets"),
    ],
)
def test_poor_records_are_refused_with_the_reason(shots, reason):
    with pytest.raises(ValueError, match=reason):
        pick_dispersion(shots(clay_shot()))
