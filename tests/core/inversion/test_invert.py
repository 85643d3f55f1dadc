import json
import os
import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest

from seepwatch_core.inversion import invert
from seepwatch_core.rayleigh import DispersionCurve, phase_velocity
from seepwatch_core.ves import Electrodes, Sounding, apparent_resistivity

AB2_M = np.array([1, 1.5, 2, 3, 4, 6, 6, 8, 10, 15, 20, 20, 30, 40, 60, 80, 100])
SEGMENT = np.repeat([0, 1, 2], [6, 5, 6])
SPREAD = Electrodes.schlumberger(AB2_M, np.array([0.25, 1, 4])[SEGMENT])
FREQUENCY_HZ = np.geomspace(5, 60, 16)
THICKNESS_M, RHO, VS = [2.0, 8.0], [120.0, 15.0, 200.0], [110.0, 170.0, 320.0]


def sounding(noise=0.02, factor=1.0, measured=None):
    exact = apparent_resistivity(THICKNESS_M, RHO, SPREAD)
    return Sounding(SPREAD, exact * factor * np.random.default_rng(1).normal(1, noise, len(exact)), measured)


def curve(noise=0.01):
    exact = phase_velocity(THICKNESS_M, VS, FREQUENCY_HZ)
    return DispersionCurve(FREQUENCY_HZ, exact * np.random.default_rng(2).normal(1, noise, len(exact)))


def warned(profile, words):
    return any(words in warning for warning in profile.warnings)


def test_defaults_recover_a_sounding_and_report_it_consistently():
    data = sounding()
    profile = invert(data)
    found = profile.resistivity
    assert found.layers[:, 1] == pytest.approx(RHO, rel=0.2)
    assert profile.thickness_m[:, 1] == pytest.approx(THICKNESS_M, rel=0.25)
    assert found.relative_error == pytest.approx(0.02, rel=0.5)
    assert (found.shifts, profile.warnings, profile.vs) == ((), (), None)
    assert found.fitted == pytest.approx(apparent_resistivity(profile.best_thickness_m, found.best, SPREAD))
    assert profile.rms_percent == pytest.approx(100 * np.sqrt(np.mean(np.log(found.fitted / data.rho_a_ohm_m) ** 2)))
    low, median, high = profile.mean_between("resistivity", 0, 4)
    assert median == pytest.approx(np.sqrt(120 * 15), rel=0.15)
    assert low < median < high < 2 * low
    assert found.band[np.searchsorted(profile.depth_m, 5), 1] == pytest.approx(15, rel=0.25)
    assert 10 < found.investigation_depth_m <= 50
    assert len(json.dumps(asdict(profile), default=np.ndarray.tolist, allow_nan=False)) < 70_000
    with pytest.raises(ValueError, match="holds resistivity, not 'vs'"):
        profile.mean_between("vs", 0, 4)


def test_a_joint_inversion_narrows_the_shared_thickness():
    alone, joint = invert(sounding(0.05), layers=3), invert(sounding(0.05), curve(), layers=3)
    assert joint.vs.layers[:, 1] == pytest.approx(VS, rel=0.1)
    assert joint.thickness_m[:, 1] == pytest.approx(THICKNESS_M, rel=0.15)
    assert np.ptp(joint.thickness_m[1]) < np.ptp(alone.thickness_m[1]) / 2
    assert joint.vs.relative_error < joint.resistivity.relative_error / 2


@pytest.mark.slow
def test_intervals_hold_truths_drawn_from_the_prior():
    rng, bounds, held = np.random.default_rng(0), np.array([[1, 10], [5, 500], [5, 500]]), []
    for seed in range(40):
        truth = np.exp(rng.uniform(*np.log(bounds).T))
        readings = apparent_resistivity(truth[:1], truth[1:], Electrodes.wenner(AB2_M)) * rng.normal(1, 0.05, 17)
        data = Sounding(Electrodes.wenner(AB2_M), readings)
        profile = invert(
            data, thickness_bounds_m=bounds[:1], resistivity_bounds_ohm_m=bounds[1:], error=0.05, seed=seed
        )
        low, _, high = np.vstack([profile.thickness_m, profile.resistivity.layers]).T
        held.append((low <= truth) & (truth <= high))
    assert 0.82 < np.mean(held) < 0.97


def test_a_wild_reading_is_named_and_does_not_move_the_answer():
    profile = invert(sounding(factor=np.where(AB2_M == 10, 5, 1)), layers=3)
    assert profile.resistivity.outliers == (8,)
    assert warned(profile, "reading 9 (spacing 10 m)")
    assert profile.resistivity.layers[:, 1] == pytest.approx(RHO, rel=0.2)


def test_segment_shifts_are_solved():
    profile = invert(sounding(factor=np.array([1, 1.5, 0.8])[SEGMENT]), layers=3)
    first, second, third = profile.resistivity.shifts
    assert (second.mn2_m, second.readings) == (1, (6, 7, 8, 9, 10))
    assert np.array([second.best_factor, third.best_factor]) / first.best_factor == pytest.approx([1.5, 0.8], rel=0.06)
    assert profile.rms_percent < 2.5
    assert warned(profile, "Large shifts")


def test_shifts_do_not_stand_in_for_a_missing_layer():
    profile = invert(sounding(), layers=2, error=0.02)
    assert profile.resistivity.shifts == ()
    assert warned(profile, "Poor fit")


def test_measured_errors_are_kept_unless_the_fit_refutes_them():
    kept = invert(sounding(measured=np.full(17, 0.08)), layers=3).resistivity
    assert (kept.relative_error, kept.error_estimated) == (pytest.approx(0.08), False)
    refuted = invert(sounding(0.08, measured=np.full(17, 0.01)), layers=3)
    assert refuted.resistivity.relative_error > 0.04
    assert warned(refuted, "widened")


def test_parameters_can_be_fixed_and_a_tight_bound_is_flagged():
    bounds = [[120, 120], [20, 100], [50, 500]]
    profile = invert(sounding(), thickness_bounds_m=[[2, 2], [1, 30]], resistivity_bounds_ohm_m=bounds, error=0.02)
    assert profile.thickness_m[0].tolist() == [2, 2, 2]
    assert warned(profile, "resistivity of layer 2 is at its lower bound of 20 ohm m")


@pytest.mark.parametrize("error", [None, 0.02])
def test_everything_can_be_fixed(error):
    thickness, rho = np.transpose([THICKNESS_M] * 2), np.transpose([RHO] * 2)
    profile = invert(sounding(), thickness_bounds_m=thickness, resistivity_bounds_ohm_m=rho, error=error)
    assert profile.resistivity.best == pytest.approx(RHO)
    assert profile.rms_percent < 3


def test_a_half_space_alone():
    profile = invert(curve=DispersionCurve(FREQUENCY_HZ, np.full(16, 188.44)), layers=1)
    assert profile.thickness_m.shape == (0, 3)
    assert profile.mean_between("vs", 1, 5) == pytest.approx(200, rel=0.005)


def test_the_seed_fixes_the_answer_on_any_number_of_threads(capsys):
    script = (
        "from seepwatch_core.inversion import invert; from seepwatch_core.ves import *; import numpy as np;"
        "a = np.geomspace(1, 50, 12); p = invert(Sounding(Electrodes.wenner(a), 50 + a), layers=3, seed=4);"
        "print(p.thickness_samples_m.tolist(), p.resistivity.best.tolist())"
    )
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")
    exec(script, {})  # on this process's one thread
    on_two = subprocess.check_output([sys.executable, "-c", script], env=os.environ | dict.fromkeys(names, "2"))
    assert on_two.decode() == capsys.readouterr().out


@pytest.mark.parametrize(
    ("file", "column", "layers", "most_rms_percent"),
    [
        ("myanmar/Aung_San_Feb_07_raw.csv", 6, None, 6),
        ("myanmar/Mawlamyine_data_locations_2.csv", 6, 4, 9.1),
        ("gbalo/ves_gbalo.csv", 2, 4, 13.4),
    ],
)
def test_field_soundings_fit(field_data, file, column, layers, most_rms_percent):
    table = np.loadtxt(field_data / "ves" / file, delimiter=",", skiprows=1, encoding="utf-8")
    data = Sounding(Electrodes.schlumberger(table[:, 0], table[:, 1]), table[:, column])
    assert invert(data, layers=layers).rms_percent < most_rms_percent


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sounding": None}, "give a sounding"),
        ({"error": 5}, "not 5"),
        ({"layers": 0}, "not 0"),
        ({"search": "newton"}, "not 'newton'"),
        ({"layers": 3, "thickness_bounds_m": [[1, 2]]}, "3 by layers but 2 by thickness_bounds_m"),
        ({"resistivity_bounds_ohm_m": [[1, 2], [9, 3]]}, "layer 2 has its minimum 9"),
        ({"vs_bounds_m_s": [[1, 2]]}, "needs a dispersion curve"),
        ({"sounding": Sounding(SPREAD, np.ones(5))}, "5 resistivities for 17"),
        ({"sounding": None, "curve": "simulated", "vs_bounds_m_s": [[500, 600], [60, 70]]}, "fundamental mode"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        invert(**{"sounding": sounding(), **options, "curve": curve() if "curve" in options else None})


@pytest.mark.slow
def test_default_means_hold_a_gradual_ground_and_stay_narrow():
    """A few uniform layers fit such a sounding, but their means over depth are off by more than their intervals."""
    bottoms_m, wenner, held, widths = np.geomspace(0.2, 40, 40), Electrodes.wenner(np.geomspace(1, 25, 16)), [], []
    for seed, (ratio, middle_m) in enumerate([(0.1, 2), (8, 3), (0.15, 6), (5, 5), (0.3, 3)]):
        rho = 100 * ratio ** (1 / (1 + (middle_m / np.append(bottoms_m, 45)) ** 2))
        exact = apparent_resistivity(np.diff(bottoms_m, prepend=0), rho, wenner)
        profile = invert(Sounding(wenner, exact * np.random.default_rng(seed).normal(1, 0.03, 16)))
        for span in [(0, 2), (2, 5), (5, 10)]:
            low, _, high = np.log(profile.mean_between("resistivity", *span))
            held.append(low < np.log(rho)[np.searchsorted(bottoms_m, np.linspace(*span, 200))].mean() < high)
            widths.append(high - low)
    assert sum(held) >= 14
    assert np.median(widths) < np.log(1.6)


@pytest.mark.slow
def test_a_buried_soft_layer_warns_of_higher_modes():
    buried = DispersionCurve(FREQUENCY_HZ, phase_velocity([2, 4, 8], [80, 180, 120, 360], FREQUENCY_HZ))
    assert warned(invert(curve=buried, layers=4, error=0.01), "higher mode")
    assert not warned(invert(curve=curve(), layers=3), "higher mode")


@pytest.mark.slow
def test_crowded_picks_do_not_narrow_the_means():
    def width(count):
        frequency = np.geomspace(8, 50, count)
        velocity = phase_velocity([30], [150, 160], frequency)
        profile = invert(curve=DispersionCurve(frequency, velocity, 0.04 * velocity))
        return np.ptp(np.log(profile.mean_between("vs", 0, 5)))

    assert width(32) > 0.75 * width(8)  # independent errors would halve it


def test_structure_in_a_short_sounding_is_not_taken_for_noise():
    spread = Electrodes.schlumberger(np.geomspace(1.5, 120, 13), 0.4)
    exact = apparent_resistivity([1.2, 3.5, 9, 22], [60, 25, 110, 20, 150], spread)
    data = Sounding(spread, exact * np.random.default_rng(0).normal(1, 0.015, 13))
    profile = invert(data)
    assert profile.rms_percent < 2.5
    assert profile.resistivity.relative_error < 0.04
    assert not warned(profile, "in stretches")
    assert warned(invert(data, layers=2), "in stretches")


def test_noise_alone_earns_no_layers():
    spread = Electrodes.schlumberger(np.geomspace(1.5, 120, 13), 0.4)
    profile = invert(Sounding(spread, np.random.default_rng(0).lognormal(4, 0.08, 13)))
    assert (len(profile.thickness_m), warned(profile, "in stretches")) == (1, False)
