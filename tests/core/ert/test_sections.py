from dataclasses import replace

import numpy as np
import pytest

from seepwatch_core.ert import Baseline, LineSolver, LineSurvey, invert_line
from seepwatch_core.ert._errors import MODEL_ERROR, screened
from support.lines import contact_ohm, layout, two_layers_ohm

X_M = 2.0 * np.arange(24)
ABMN = layout(24, "wenner", "dipole-dipole")


def measured(resistance_ohm, seed=0, noise=0.01, abmn=ABMN):
    error = np.random.default_rng(seed).normal(0, noise, len(abmn))
    return LineSurvey(X_M, 0 * X_M, abmn, resistance_ohm * np.exp(error))


def at(section, values, x_m, depth_m):
    return values[abs(section.grid.x_m - x_m).argmin(), abs(section.grid.depth_m - depth_m).argmin()]


@pytest.fixture(scope="module")
def baseline():
    return Baseline(measured(two_layers_ohm(X_M, ABMN, 3, 100, 25)))


def test_layers_from_the_closed_form_are_recovered_and_the_deep_corners_are_unresolved(baseline):
    section = baseline.section
    assert section.readings == len(ABMN) and section.rms_percent < 2.5
    assert at(section, section.resistivity_ohm_m, 23, 1) == pytest.approx(100, rel=0.15)
    assert at(section, section.resistivity_ohm_m, 23, 8) == pytest.approx(25, rel=0.25)
    assert at(section, section.resolved, 23, 5) and not at(section, section.resolved, 1, 11)


def test_wild_and_negative_readings_do_not_bend_a_contact():
    survey = measured(contact_ohm(X_M, ABMN, 23, 30, 150))
    wild = np.flatnonzero(abs(ABMN - 12).max(axis=1) < 11)[3::25]
    survey.resistance_ohm[wild] *= 3
    survey.resistance_ohm[[7, 90]] *= -1
    survey.resistance_ohm[11] = np.nan
    section = invert_line(survey)
    assert np.flatnonzero(~section.used).tolist() == sorted({7, 11, 90, *wild})
    assert np.median(abs(section.misfit)) < 0.015
    for x_m, expected in ((8, 30), (15, 30), (31, 150), (38, 150)):
        assert at(section, section.resistivity_ohm_m, x_m, 2) == pytest.approx(expected, rel=0.2)


def test_errors_come_from_reciprocals_and_a_pair_that_disagrees_is_left_out():
    both = np.vstack([ABMN, ABMN[:, [2, 3, 0, 1]]])
    survey = measured(two_layers_ohm(X_M, both, 3, 100, 25), noise=0.05, abmn=both)
    survey.resistance_ohm[4] *= 2
    readings = screened(survey)
    assert {4, 4 + len(ABMN)} <= set(np.flatnonzero(~readings.used))
    assert np.median(readings.error) == pytest.approx(np.hypot(MODEL_ERROR, 0.05), rel=0.2)


@pytest.mark.parametrize("factor", [0.5, 8])
def test_a_repeat_shows_a_local_change_and_not_the_errors_that_it_shares(baseline, factor):
    solver = LineSolver(X_M, 0 * X_M, ABMN)
    ground = np.where(solver.grid.depth_m < 3, 100.0, 25)
    inside = (abs(solver.grid.x_m - 30) < 4)[:, None] & (abs(solver.grid.depth_m - 3) < 1.5)
    ratio = solver.resistance_ohm(ground * factor**inside) / solver.resistance_ohm(ground)
    repeat = measured(baseline.survey.resistance_ohm * ratio, seed=1).subset((ABMN != 0).all(axis=1))
    # It has lost its first electrode, and the others have been surveyed again.
    section = baseline.invert(replace(repeat, x_m=X_M[1:] + 0.02, z_m=0 * X_M[1:], abmn=repeat.abmn - 1))
    change = np.log1p(section.change_percent / 100)
    assert section.readings == len(repeat.abmn) and section.rms_percent < 4
    assert 0.5 < at(section, change, 30, 3) / np.log(factor) < 1.3
    assert abs(at(section, change, 10, 3)) < 0.06


def test_too_few_readings_and_another_line_are_refused(baseline):
    with pytest.raises(ValueError, match="there are 5"):
        invert_line(baseline.survey.subset(np.arange(5)))
    with pytest.raises(ValueError, match="only 0 of"):
        baseline.invert(replace(baseline.survey, x_m=X_M + 100))
