import numpy as np
import pytest

from seepwatch_core.mt import invert_layers, layered_impedance, layered_sensitivity, resolved_depths_m
from support import mt

PERIOD_S = np.geomspace(1e-3, 100, 21)


def test_waits_recursion_equals_the_closed_form_and_transfer_matrices():
    assert layered_impedance(PERIOD_S, [], [100]) == pytest.approx(np.sqrt(500j / PERIOD_S))
    rng = np.random.default_rng(0)
    thickness_m, rho = 10 ** rng.uniform(0, 4, (50, 4)), 10 ** rng.uniform(-1, 4, (50, 5))
    expected = [mt.layered_z(1 / PERIOD_S, *model) for model in zip(thickness_m, rho, strict=True)]
    np.testing.assert_allclose(layered_impedance(PERIOD_S, thickness_m, rho), expected, rtol=1e-6)


def test_layers_come_back_within_their_ranges():
    noise = np.random.default_rng(1).normal(0, 0.02 / np.sqrt(2), (2, 21, 2)) @ [1, 1j]
    impedance = mt.impedance_of(PERIOD_S, *(mt.layered_z(1 / PERIOD_S, *mt.LAYERS) * (1 + noise)), error=0.02)
    profile = invert_layers(impedance, layers=3)
    for triples, truth in zip((profile.thickness_m, profile.resistivity.layers), mt.LAYERS, strict=True):
        assert triples[:, 1] == pytest.approx(truth, rel=0.1)
        assert np.all(np.abs(triples[:, 1] - truth) < np.ptp(triples, axis=1))
    top_m, bottom_m = resolved_depths_m(impedance, profile)
    assert 30 < top_m < 100 < 10_000 < bottom_m


def test_sensitivity_of_a_half_space_follows_the_closed_form():
    edges_m, period_s = np.array([0.0, 5, 20, 60, 100]), np.array([1e-4, 1e-3])
    k = np.sqrt(2j * np.pi * mt.MU0 / period_s / 30)[:, None]
    expected = -np.diff(np.exp(-2 * k * edges_m[:-1]), append=0)
    found = layered_sensitivity(period_s, np.array([12.0]), np.array([30.0, 30]), edges_m)
    assert found == pytest.approx(np.vstack([expected.real, expected.imag]), abs=1e-4)


def test_reversed_polarity_is_not_inverted():
    with pytest.raises(ValueError, match="phase between 0 and 90"):
        z = mt.layered_z(1 / PERIOD_S, [], [10])
        invert_layers(mt.impedance_of(PERIOD_S, z, -z))
