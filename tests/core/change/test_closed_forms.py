"""Lagged weather, frost and the regression, against closed forms."""

import numpy as np
import pytest

from seepwatch_core.change import Weather
from seepwatch_core.change._baseline import UNKNOWN, Baseline
from seepwatch_core.change._errors import Precision
from seepwatch_core.change._weather import DRIVERS, TERM_EFFECTS, TERM_NAMES, Gauge, checked, conditions


def felt(weather, times_days):
    gauges, series = [Gauge(driver) for driver in DRIVERS], checked(weather)
    return [conditions(gauges, series, time_days) for time_days in times_days]


@pytest.mark.parametrize("step_days", [1 / 144, 1 / 24, 1])
def test_a_step_in_level_arrives_exponentially_at_any_sampling(step_days):
    time_days, surveys = step_days * np.arange(round(460 / step_days)), np.array([399.0, 403, 410, 450])
    found = felt(Weather(water_level_m=(time_days, 50 + 2.0 * (time_days > 400 + 1e-9))), surveys)
    expected = -2 * np.expm1(-np.maximum(surveys - 400, 0)[:, None] / DRIVERS[2].lags_days)
    np.testing.assert_allclose([one.terms[TERM_NAMES == "water level"] for one in found], expected, atol=1e-5)


@pytest.mark.parametrize("step_days", [1 / 24, 1, 7])
def test_rain_is_an_amount_since_the_sample_before(step_days):
    time_days = np.arange(0, 700, step_days)
    for found in felt(Weather(rain_mm=(time_days, np.full(len(time_days), 3 * step_days))), [600.3, 650]):
        np.testing.assert_allclose(found.terms[TERM_NAMES == "rain"], 3, rtol=0.05)
        assert "rain" not in found.lost


def test_a_dead_thermometer_is_known_and_gives_way_to_its_mean():
    time_days = np.arange(0, 730.5, 0.25)
    alive, dead = felt(Weather((time_days, 10 + 8 * np.sin(2 * np.pi * time_days / 365.25))), [700, 1200])
    assert ("air temperature" in alive.lost, "air temperature" in dead.lost, dead.frost_m) == (False, True, None)
    np.testing.assert_allclose(dead.terms[TERM_NAMES == "air temperature"], 0, atol=0.05)


def test_frost_deepens_by_stefans_equation_and_thaws():
    day = np.arange(200.0)
    found = felt(Weather((day, np.where((day > 50) & (day <= 70), -5.0, 10.0))), [50, 70, 75, 80])
    np.testing.assert_allclose([one.frost_m for one in found], 0.04 * np.sqrt([0, 100, 50, 0]), atol=1e-9)


def test_a_loggers_failure_codes_are_not_weather():
    series = checked(Weather((np.arange(4.0), np.array([5, -999, np.nan, 9999])), (np.ones(1), np.array([-1.0]))))
    assert [values.tolist() for _, values in series] == [[5], [], []]


def test_the_recursive_baseline_is_the_ridge_regression():
    rng = np.random.default_rng(0)
    terms, values, weights = rng.normal(size=(30, len(TERM_NAMES))), rng.normal(size=30), rng.uniform(0.1, 1, 30)
    baseline = Baseline()
    baseline.add_readings(np.zeros(1))
    for row, value, weight in zip(terms, values, weights, strict=True):
        baseline.learn(row, np.array([value]), weight)
    x, new = np.column_stack([np.ones(30), terms]), np.append(1, terms[0] + 1)
    normal = x.T * weights @ x + np.diag(1 / np.append(UNKNOWN, TERM_EFFECTS**2))
    expected = new @ np.linalg.solve(normal, x.T * weights @ values), new @ np.linalg.solve(normal, new)
    np.testing.assert_allclose(np.ravel(baseline.forecast(new[1:])), expected)


def test_the_precision_is_the_inverse_of_the_covariance():
    rng = np.random.default_rng(0)
    variance, shapes, extra, error = rng.uniform(1, 2, 9), rng.normal(size=(9, 4)), *rng.normal(size=(2, 9))
    covariance = np.diag(variance) + shapes @ shapes.T + 1e8 * np.outer(extra, extra)
    pull = Precision.of(variance, shapes).allowing(extra).times(error)
    np.testing.assert_allclose(pull, np.linalg.solve(covariance, error), atol=1e-6)
