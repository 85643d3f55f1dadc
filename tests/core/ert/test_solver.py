import numpy as np
import pytest

from seepwatch_core.ert import REMOTE, LineSolver, LineSurvey, _forward
from support.lines import SHAPES, contact_ohm, from_potential, layout, two_layers_ohm

EVEN = 2.0 * np.arange(20)
UNEVEN = np.cumsum(np.random.default_rng(0).uniform(1, 3, 20))


@pytest.fixture(scope="module", params=[EVEN, UNEVEN], ids=["even", "uneven"])
def level(request):
    return request.param, LineSolver(request.param, 0 * request.param, layout(20, *SHAPES))


@pytest.mark.parametrize("lower", [10, 1000])
@pytest.mark.parametrize("depth_m", [1.5, 5])
def test_two_layers_are_within_a_percent_of_the_image_series(level, depth_m, lower):
    x_m, solver = level
    depth_m = solver.grid.depth_edges_m[np.searchsorted(solver.grid.depth_edges_m, depth_m)]
    found = solver.resistance_ohm(np.where(solver.grid.depth_m < depth_m, 100, lower))
    assert found == pytest.approx(two_layers_ohm(x_m, solver.abmn, depth_m, 100, lower), rel=0.01)


@pytest.mark.parametrize("right", [10, 1000])
@pytest.mark.parametrize("beside", [0, 1], ids=["at an electrode", "between two"])
def test_a_vertical_contact_is_within_a_percent_of_its_image(level, beside, right):
    x_m, solver = level
    contact_m = solver.grid.x_edges_m[np.searchsorted(solver.grid.x_edges_m, x_m[9]) + beside]
    found = solver.resistance_ohm(np.where(solver.grid.x_m < contact_m, 100, right)[:, None])
    assert found == pytest.approx(contact_ohm(x_m, solver.abmn, contact_m, 100, right), rel=0.01)


def test_a_right_angled_ridge_follows_its_images():
    x_m = np.r_[-400, np.arange(-8.0, 9), 400]
    abmn = layout(17, "wenner", "dipole-dipole") + 1

    def potential(source, receiver):
        along, image = np.sqrt(2) * abs(source - receiver), np.sqrt(2) * abs(source + receiver)
        across = np.sqrt(2) * np.hypot(source, receiver)
        return np.where(source * receiver > 0, 1 / along + 1 / image, 2 / across) / (2 * np.pi)

    found = LineSolver(x_m, -abs(x_m), abmn).resistance_ohm(1.0)
    exact = from_potential(potential, x_m, abmn)
    assert np.median(abs(found / exact - 1)) < 0.005
    assert found == pytest.approx(exact, rel=0.04)  # at the very crest of two slopes of 1 in 1


@pytest.mark.parametrize("field_bytes", [_forward.FIELD_BYTES, 1e6], ids=["at once", "in turns"])
def test_sensitivities_match_finite_differences_and_sum_to_one(field_bytes, monkeypatch):
    monkeypatch.setattr(_forward, "FIELD_BYTES", field_bytes)
    solver = LineSolver(UNEVEN, np.sin(UNEVEN / 5), layout(20, "dipole-dipole", "pole-dipole"))
    rng = np.random.default_rng(1)
    model, nudge = rng.normal(4, 0.4, (2, *solver.grid.shape)) * [[[1]], [[1e-6]]]
    resistance, sensitivity = solver.sensitivity(np.exp(model))
    assert resistance == pytest.approx(solver.resistance_ohm(np.exp(model)))
    assert sensitivity.sum(axis=1) == pytest.approx(1, abs=1e-4)
    moved = np.log(solver.resistance_ohm(np.exp(model + nudge)) / resistance)
    assert moved == pytest.approx(sensitivity @ nudge.ravel(), rel=1e-3)


@pytest.mark.parametrize(
    ("x_m", "row", "complaint"),
    [
        ([0, 2, 2, 3], [0, 1, 2, 3], "must rise"),
        ([0, 1, 2, np.nan], [0, 1, 2, 3], "finite"),
        ([0, 1, 2, 3], [0, 1, 2, 4], "electrode 4"),
        ([0, 1, 2, 3], [0, REMOTE, 0, 3], "twice"),
    ],
)
def test_a_layout_that_is_no_line_is_refused(x_m, row, complaint):
    with pytest.raises(ValueError, match=complaint):
        LineSurvey(np.array(x_m, float), np.zeros(4), np.array([row]), np.ones(1))
