import numpy as np
import pytest

from seepwatch_core.ves import Electrodes, apparent_resistivity
from support.lines import image_series

A = np.geomspace(0.5, 500, 7)
REMOTE = np.full(7, np.inf)
LAYOUTS = {
    "schlumberger": Electrodes.schlumberger(A, A / 100),
    "wenner": Electrodes.wenner(A),
    "dipole-dipole": Electrodes(7 * A, 8 * A, 6 * A, 7 * A),
    "pole-dipole": Electrodes(2 * A, 3 * A, REMOTE, REMOTE),
    "pole-pole": Electrodes(A, REMOTE, REMOTE, REMOTE),
    "off line": Electrodes(A, 1.7 * A, 2.9 * A, 2.2 * A),
}


@pytest.mark.parametrize("lower", [1e-4, 0.3, 1e3])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_two_layers_match_the_image_series(layout, lower):
    e = LAYOUTS[layout]
    am, an, bm, bn = (image_series(r_m, 3.0, 1, lower) for r_m in (e.am_m, e.an_m, e.bm_m, e.bn_m))
    exact = (am - an - bm + bn) * e.geometric_factor_m
    assert apparent_resistivity([3.0], [1, lower], e) == pytest.approx(exact, rel=1e-4)


def test_many_layers_match_simpeg():
    """The readings are from Simulation1DLayers of SimPEG 0.25.2. benchmarks/forward_accuracy.py runs SimPEG itself."""
    thickness, rho = np.full(39, 0.8), np.exp(3 + 2 * np.sin(np.arange(40) ** 2))
    expected = [21.80501, 31.51184, 24.47341, 14.61815, 18.66926, 29.93486, 43.25585]
    assert apparent_resistivity(thickness, rho, LAYOUTS["wenner"]) == pytest.approx(expected, rel=1e-4)


def test_a_half_space_reads_its_own_resistivity():
    assert apparent_resistivity([], [42.0], LAYOUTS["dipole-dipole"]) == pytest.approx(42, rel=1e-12)


def test_a_batch_equals_its_models_and_may_share_thicknesses():
    rho = np.array([[10, 200, 5], [300, 20, 80]])
    singly = [apparent_resistivity([2, 5], model, LAYOUTS["wenner"]) for model in rho]
    assert np.array_equal(apparent_resistivity([2, 5], rho, LAYOUTS["wenner"]), singly)


@pytest.mark.parametrize(
    ("thickness", "rho", "electrodes", "message"),
    [
        ([1, 2], [1, 2], LAYOUTS["wenner"], "half-space"),
        ([1], [1, -2], LAYOUTS["wenner"], "not -2"),
        (np.ones((2, 1)), np.ones((3, 2)), LAYOUTS["wenner"], "batches differ"),
        ([1], [1, 2], Electrodes(A, A, 2 * A, 2 * A), "reading 1 has M and N at one potential"),
        ([1], [1, 2], Electrodes(0 * A, A, 2 * A, A), "not 0"),
    ],
)
def test_bad_input_is_named(thickness, rho, electrodes, message):
    with pytest.raises(ValueError, match=message):
        apparent_resistivity(thickness, rho, electrodes)
