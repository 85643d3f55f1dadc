import numpy as np
import pytest

from seepwatch.formats.resistivity.lines import read_lines
from seepwatch_core.change import Lines, Weather, assess
from seepwatch_core.ert import invert_line


def days(date):
    return float(np.datetime64(date, "D").astype(int))


def read(path):
    return read_lines(path.read_bytes(), path.name)[0].survey


def test_hollin_hills_first_survey_is_fitted_but_for_one_wild_reading(field_data):
    section = invert_line(read(field_data / "records/hollin_hill/line_2015-01-03.dat"))
    assert section.readings == 1000 and section.rms_percent < 3


@pytest.mark.slow
def test_hollin_hills_slide_is_moved_electrodes_on_the_upper_slope_and_no_seepage(field_data):
    folder = field_data / "records/hollin_hill"
    paths = sorted(folder.glob("line_*"))
    rain = np.loadtxt(folder / "environment.csv", str, delimiter=",", skiprows=1)
    weather = Weather(rain_mm=(np.array([days(day) for day in rain[:, 0]]), rain[:, 1].astype(float)))
    line = Lines("L", np.array([days(path.stem[-10:]) for path in paths]), [read(path) for path in paths])
    found = assess([line], weather, watch_m=(2, 10))
    (slide,) = [lapse for lapse in found.lapses if "moved" in lapse.cause and lapse.ended_days is None]
    assert not found.episodes and days("2016-03-01") < slide.opened_days < days("2016-06-01")
    moved_m = found.trends[0].electrodes[1]
    assert abs(moved_m[:19]).max() < 0.2 and 1 < np.ptp(moved_m[19:]) < 3
