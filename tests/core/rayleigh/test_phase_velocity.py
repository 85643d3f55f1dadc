import numpy as np
import pytest

from seepwatch_core.rayleigh import phase_velocity

FREQUENCY_HZ = np.geomspace(3, 80, 24)


def disba_curve(thickness, vs, poisson, frequency, step_m_s=0.1):
    disba = pytest.importorskip("disba")
    vs, poisson = np.asarray(vs, dtype=float), np.asarray(poisson)
    vp = vs * np.sqrt((1 - poisson) / (0.5 - poisson))
    layers = np.append(thickness, 1) / 1e3, vp / 1e3, vs / 1e3, 0.77 * np.log10(vs) + 0.15
    solver = disba.PhaseDispersion(*layers, dc=step_m_s / 1e3)
    return [1e3 * solver(np.array([1 / f])).velocity[0] for f in frequency]


@pytest.mark.parametrize("thickness", [[], [0.01, 3, 400]])
def test_uniform_ground_has_the_closed_form_velocity(thickness):
    velocity = phase_velocity(thickness, [200] * (len(thickness) + 1), FREQUENCY_HZ, poisson=0.25)
    assert velocity == pytest.approx(200 * np.sqrt(2 - 2 / np.sqrt(3)), rel=1e-6)


@pytest.mark.parametrize("layers", [2, 4, 7, 40])
def test_random_models_with_reversals_match_disba(layers):
    rng = np.random.default_rng(layers)
    for _ in range(80 // layers):
        thickness, vs = rng.uniform(2, 40, layers - 1) / layers, rng.uniform(70, 450, layers)
        vs[-1], poisson = 500, rng.uniform(0.2, 0.49, layers)
        expected = disba_curve(thickness, vs, poisson, FREQUENCY_HZ)
        assert phase_velocity(thickness, vs, FREQUENCY_HZ, poisson=poisson) == pytest.approx(expected, rel=1e-5)


def test_a_backward_wave_under_a_stiff_lid_does_not_hide_the_slowest_root():
    thickness, vs, poisson, frequency = [1.8, 8.2], [809, 104, 832], [0.2, 0.44, 0.487], np.linspace(4.8, 5.8, 41)
    expected = disba_curve(thickness, vs, poisson, frequency)
    assert phase_velocity(thickness, vs, frequency, poisson=poisson) == pytest.approx(expected, rel=1e-4)
    assert [phase_velocity(thickness, vs, f, poisson=poisson)[0] for f in frequency] == pytest.approx(
        expected, rel=1e-4
    )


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
