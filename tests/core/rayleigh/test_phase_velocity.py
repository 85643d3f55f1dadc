import json
from pathlib import Path

import numpy as np
import pytest

from seepwatch_core.rayleigh import phase_velocity

FREQUENCY_HZ = np.geomspace(3, 80, 24)
# From disba 0.7.0, by benchmarks/disba_curves.py.
STIFF_LID, *RANDOM = map(json.loads, Path(__file__).with_name("disba.jsonl").read_text().splitlines())


def solved(ground, frequency_hz):
    return phase_velocity(ground["thickness_m"], ground["vs_m_s"], frequency_hz, poisson=ground["poisson"])


@pytest.mark.parametrize("thickness", [[], [0.01, 3, 400]])
def test_uniform_ground_has_the_closed_form_velocity(thickness):
    velocity = phase_velocity(thickness, [200] * (len(thickness) + 1), FREQUENCY_HZ, poisson=0.25)
    assert velocity == pytest.approx(200 * np.sqrt(2 - 2 / np.sqrt(3)), rel=1e-6)


def test_random_models_with_reversals_match_disba():
    assert {len(ground["vs_m_s"]) for ground in RANDOM} == {2, 4, 7, 40}
    for ground in RANDOM:
        assert solved(ground, ground["frequency_hz"]) == pytest.approx(ground["velocity_m_s"], rel=1e-5), ground


def test_a_backward_wave_under_a_stiff_lid_does_not_hide_the_slowest_root():
    frequency_hz, expected = STIFF_LID["frequency_hz"], pytest.approx(STIFF_LID["velocity_m_s"], rel=1e-4)
    assert solved(STIFF_LID, frequency_hz) == expected
    assert [solved(STIFF_LID, f)[0] for f in frequency_hz] == expected


@pytest.mark.parametrize(("name", "vs"), [("mod1", [80, 120, 180, 360]), ("mod3", [80, 180, 120, 360])])
def test_four_modes_match_the_published_curves(field_data, name, vs):
    blocks = (field_data / f"masw/synthetic/{name}_dc.txt").read_text().split("# Mode ")[1:]
    assert len(blocks) == 4
    for mode, block in enumerate(blocks):
        frequency, slowness = np.loadtxt(block.splitlines()[1:]).T
        velocity = phase_velocity(
            [2, 4, 8], vs, frequency, vp_m_s=[360, 1000, 1400, 1400], density_kg_m3=1800, mode=mode
        )
        assert velocity == pytest.approx(1 / slowness, rel=1e-3)


def test_a_mode_that_does_not_exist_is_nan():
    assert np.isnan(phase_velocity([5], [100, 300], [2, 40], mode=1)).tolist() == [True, False]
    assert np.isnan(phase_velocity([5], [300, 100], [0.1, 40])).tolist() == [False, True]


def test_order_repeats_and_batching_do_not_matter():
    frequency = np.random.default_rng(0).choice(np.linspace(3, 80, 150), 300)
    vs = np.array([[170, 200, 150, 300], [120, 90, 200, 280]])
    singly = [[phase_velocity([3, 5, 4], model, f)[0] for f in frequency] for model in vs]
    assert phase_velocity([3, 5, 4], vs, frequency) == pytest.approx(np.array(singly), rel=1e-5)
    assert phase_velocity([3, 5, 4], vs, np.full(20, 9.0))[0] == pytest.approx(phase_velocity([3, 5, 4], vs[0], 9)[0])


def test_extreme_models_end_with_a_root_in_range_or_nan():
    rng = np.random.default_rng(0)
    thickness, vs = 10 ** rng.uniform(-3, 3, (500, 5)), 10 ** rng.uniform(1, 3.7, (500, 6))
    velocity = phase_velocity(thickness, vs, np.geomspace(0.01, 2000, 12), poisson=0.499)
    assert not np.any((velocity < 0.3 * vs.min(axis=1, keepdims=True)) | (velocity > vs[:, -1:]))
    assert np.isfinite(velocity[vs.argmax(axis=1) == 5]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"poisson": 0.5}, "not 0.5"),
        ({"poisson": [0.3] * 3}, "each of 2 layers"),
        ({"vp_m_s": [110, 600]}, "not 1.1 times"),
        ({"density_kg_m3": [1, 2, 3]}, "does not match 2 layers"),
        ({"mode": -1}, "not -1"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        phase_velocity([5], [100, 300], FREQUENCY_HZ, **options)
