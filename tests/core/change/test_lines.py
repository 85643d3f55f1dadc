"""A line of 28 electrodes, surveyed every ten days for 300 days. Things happen from day 200 on."""

from functools import cache

import numpy as np
import pytest

from seepwatch_core.change import Dispersions, Lines, Monitor, Weather, assess
from seepwatch_core.ert import LineSolver, LineSurvey
from seepwatch_core.rayleigh import DispersionCurve, phase_velocity
from support.lines import from_potential, layout

X_M, ABMN = 2.0 * np.arange(28), layout(28, "dipole-dipole", "gradient")[::2]
DAYS = 20_000 + 10.0 * np.arange(30)
ONSET = 20_200
WATCH_M = (1.5, 7.5)


@cache
def solver():
    return LineSolver(X_M, 0 * X_M, ABMN)


@cache
def readings(*boxes):
    """Each box is from, to, top, bottom and a factor, in 60 ohm m under a crust."""
    x_m, depth_m = solver().grid.x_m[:, None], solver().grid.depth_m
    ground = np.where(depth_m < 1, 120, 60) * np.exp(0.2 * np.sin(x_m / 4))
    for from_m, to_m, top_m, bottom_m, factor in boxes:
        ground = ground * factor ** ((x_m > from_m) & (x_m < to_m) & (depth_m > top_m) & (depth_m < bottom_m))
    return solver().resistance_ohm(ground)


def line(*boxes, spoil=lambda resistance, rng: resistance):
    rng, surveys, wetting = np.random.default_rng(0), [], readings((-99, 99, 0, 0.6, 0.7)) / readings()
    for day in DAYS:
        resistance = readings(*boxes * bool(day >= ONSET)) * wetting ** rng.random() * rng.lognormal(0, 0.01, len(ABMN))
        surveys.append(LineSurvey(X_M, 0 * X_M, ABMN, spoil(resistance, rng) if day >= ONSET else resistance))
    return Lines("L", DAYS, surveys)


def judged(*evidence):
    return assess(evidence, Weather(), watch_m=WATCH_M, baseline_end_days=ONSET - 40)


def moved(by_m):
    def uniform(x_m):
        return from_potential(lambda source, receiver: 1 / abs(source - receiver), x_m, ABMN)

    return lambda resistance, rng: resistance * uniform(X_M + by_m) / uniform(X_M)


def test_two_leaks_are_two_episodes_each_in_its_place_and_of_its_size():
    found = judged(line((8, 16, 2.6, 4.7, 0.5), (38, 46, 1.8, 3.6, 2)))
    wet, washed = sorted(found.episodes, key=lambda episode: episode.along_m)
    assert (*wet.along_m, *washed.along_m) == pytest.approx((8, 16, 38, 46), abs=2)
    assert (np.mean(wet.depth_m), np.mean(washed.depth_m)) == pytest.approx((3.6, 2.7), abs=0.75)
    assert -60 < wet.findings[0].change_percent[1] < -30 and 45 < washed.findings[0].change_percent[1] < 150
    assert max(wet.opened_days, washed.opened_days) <= ONSET + 20 and not found.lapses


def test_a_puddle_and_new_surfacing_are_cover_and_the_limit_widens_with_depth():
    found = judged(line((10, 18, 0, 0.6, 0.5), (30, 44, 0, 0.6, 2)))
    assert (found.state, found.episodes, found.lapses) == ("normal", (), ())
    (trend,) = found.trends
    column = trend.detectable_percent[trend.cell_along_m == 27]
    shallow, *_, deep = column[np.isfinite(column)]
    assert 5 < shallow < deep and np.isinf(trend.detectable_percent[trend.cell_along_m == 1]).all()


def using(electrode):
    return (electrode == ABMN).any(axis=1)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda r, rng: np.where(using(9), np.nan, r), "electrode 10, at 18 m along, gives no readings"),
        (
            lambda r, rng: r * rng.lognormal(0, 0.2, len(r)) ** using(9),
            "electrode 10, at 18 m along, reads erratically",
        ),
        (moved(0.3 * (X_M == 18)), "electrode 10, at 18 m along, has moved by about 0."),
        (moved(-0.6 * (X_M > 31) * (X_M < 45)), "electrodes 17 to 23, from 32 to 44 m along, have moved by up to 0."),
    ],
    ids=["cut", "erratic", "replanted", "sliding"],
)
def test_a_faulty_electrode_is_named_and_is_no_seepage(spoil, cause):
    found = judged(line(spoil=spoil))
    (lapse,) = found.lapses
    assert (found.state, found.episodes, lapse.answer) == ("sensor", (), "sensor")
    assert lapse.cause.startswith(cause) and lapse.opened_days <= ONSET + 30


def test_a_leak_is_still_placed_under_a_replanted_electrode_and_the_move_is_measured():
    found = judged(line((14, 22, 2.6, 4.7, 0.5), spoil=moved(0.3 * (X_M == 18))))
    (episode,) = found.episodes
    assert episode.along_m == pytest.approx((14, 22), abs=2)
    assert found.trends[0].electrodes[1] == pytest.approx(0.3 * (X_M == 18), abs=0.12)


@pytest.mark.parametrize(("along_m", "reasons"), [(14, ["second method"]), (45, None), (None, None)])
def test_a_spread_confirms_a_line_only_from_near_the_leak(along_m, reasons):
    rng, frequency_hz = np.random.default_rng(1), np.geomspace(8, 50, 12)
    sound, soft = (phase_velocity([2.6, 2.1, 5], [140, vs, 170, 260], frequency_hz) for vs in (160, 135))
    curves = [
        DispersionCurve(frequency_hz, (soft if d >= ONSET else sound) * rng.lognormal(0, 0.005, 12)) for d in DAYS
    ]
    found = judged(line((8, 16, 2.6, 4.7, 0.6)), Dispersions("M", DAYS, curves, along_m=along_m))
    (placed,) = [episode for episode in found.episodes if episode.along_m]
    if reasons:
        assert [episode.reason for episode in found.episodes] == reasons
    else:
        assert [finding.name for finding in placed.findings] == ["L"] and len(found.episodes) == 2


def test_going_on_from_a_checkpoint_gives_the_same_answer():
    evidence = [line((8, 16, 2.6, 4.7, 0.5))]
    monitor = Monitor(watch_m=WATCH_M, baseline_end_days=ONSET - 40)
    monitor.advance(evidence, Weather(), ONSET)
    stepped, whole = Monitor.restore(monitor.checkpoint()).advance(evidence, Weather()), judged(*evidence)
    assert stepped.episodes == whole.episodes != ()
    assert len(monitor.checkpoint()) < 2e6
