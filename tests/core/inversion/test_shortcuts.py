"""The cheap stand-ins for a dispersion curve's forward model, against the exact one."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from seepwatch_core.inversion._curve_model import CurveModel
from seepwatch_core.inversion._earth import Earth
from seepwatch_core.inversion._runs import chance_of_runs
from seepwatch_core.inversion._surveys import dispersion_survey, vp_ratios
from seepwatch_core.rayleigh import DispersionCurve, phase_velocity

FREQUENCY_HZ = np.random.default_rng(0).permutation(np.linspace(5, 70, 70))
THICKNESS_M, VS, VP_RATIO = np.array([[2.0, 4, 8]]), np.array([[110.0, 170, 140, 360]]), vp_ratios(0.4, 4)
EXACT = phase_velocity(THICKNESS_M, VS, FREQUENCY_HZ)[0]


@pytest.mark.parametrize("nodes", [8, 48])
def test_a_sketch_is_scipys_spline_through_the_exact_roots(nodes):
    sketch = CurveModel.sketch(FREQUENCY_HZ, 1.1 * EXACT, nodes)
    spline = CubicSpline(np.log(sketch.frequency_hz), np.log(phase_velocity(THICKNESS_M, VS, sketch.frequency_hz)[0]))
    assert sketch(THICKNESS_M, VS, VP_RATIO)[0] == pytest.approx(np.exp(spline(np.log(FREQUENCY_HZ))), rel=3e-4)


def test_better_readings_get_a_finer_sketch():
    def nodes(error):
        survey = dispersion_survey(DispersionCurve(FREQUENCY_HZ, EXACT), error)
        earth = Earth((survey,), np.tile([1, 10], (3, 1)), (survey.default_bounds(4),), VP_RATIO, ())
        return len(earth.sketched(np.log(np.hstack([THICKNESS_M, VS])), survey.error).surveys[0].predict.frequency_hz)

    assert nodes(0.2) == 8 < nodes(0.005) < nodes(1e-7) == 70


def test_nudged_roots_give_the_derivatives_of_solved_ones():
    def slopes(solve, step):
        velocity = solve(THICKNESS_M.repeat(5, axis=0), VS * np.exp(step * np.eye(5, 4, -1)))
        return np.log(velocity[1:] / velocity[0]) / step

    nudged = slopes(lambda h, vs: CurveModel(FREQUENCY_HZ).nudged(h, vs, VP_RATIO, 5), 1e-5)
    assert nudged == pytest.approx(slopes(lambda h, vs: phase_velocity(h, vs, FREQUENCY_HZ), 2e-4), abs=0.01)


def test_noise_shows_runs_as_often_as_the_test_says():
    survey, rng = dispersion_survey(DispersionCurve(FREQUENCY_HZ[:12], EXACT[:12]), None), np.random.default_rng(0)
    chances = np.array([chance_of_runs(survey, rng.normal(size=12)) for _ in range(2000)])
    assert [np.mean(chances < level) for level in (0.05, 0.3)] == pytest.approx([0.05, 0.3], abs=0.025)
    assert chance_of_runs(survey, np.sin(FREQUENCY_HZ[:12] / 12)) < 0.02
