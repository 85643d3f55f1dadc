"""Dispersion curves, weather and bounds."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose

from seepwatch.errors import InputError
from seepwatch.formats.tables.bounds import read_bounds
from seepwatch.formats.tables.dispersion import read_dispersion
from seepwatch.formats.tables.environment import read_environment
from support.survey_files import table

F, V = np.array([5.0, 10, 20, 40]), np.array([250.0, 200, 160, 150])


@pytest.mark.parametrize(
    ("text", "has_errors"),
    [
        (table("frequency_hz,velocity_m_s", F[::-1], V[::-1]), False),
        (table("Period (ms),Phase velocity (km/s)", 1000 / F, V / 1000), False),
        (table("Frekuensi,Kecepatan fase (ft/s),Group velocity", F, V / 0.3048, V / 2), False),
        (table("f,c,mode", [*F, *F], [*V, *(2 * V)], [0] * 4 + [1] * 4), False),
        (table("frequency_hz,velocity_m_s,error_m_s", F, V, 0.02 * V), True),
        (table("Fréquence (Hz),Vitesse (m/s),Incertitude (%)", F, V, [2] * 4), True),
        (table("freq,slowness (s/km),std", F, 1000 / V, 20 / V), True),
        (table("wavelength [m],c_mean [m/s],c_low [m/s],c_up [m/s]", V / F, V, 0.98 * V, 1.02 * V), True),
    ],
)
def test_dispersion_forms(text, has_errors):
    curve = read_dispersion(text.encode(), "d.csv").curve
    assert_allclose([curve.frequency_hz, curve.velocity_m_s], [F, V], 1e-6)
    if has_errors:
        assert_allclose(curve.error_m_s, 0.02 * V, 1e-5)
    else:
        assert curve.error_m_s is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("frequency,velocity", F, V / 1000), "name the right unit"),
        (table("frequency,velocity", [*F, *F], [*V, *(2 * V)]), "comes twice"),
        (table("frequency,velocity,error", F, V, [0.02] * 4), "relative error"),
        (table("frequency,velocity 1,velocity 2", F, V, V), "keep one"),
        (table("frequency,velocity", F, [200, "", "x", 150]), "needs 3 frequencies"),
    ],
)
def test_unclear_dispersion_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_dispersion(text.encode(), "d.csv")


@pytest.mark.parametrize(
    "text",
    [
        "time,air_temperature_c,rain_mm,water_level_m\n2024-01-13,10,2.54,1.5",
        "Year,Month,Day,Temp (°F),Precip (in),Stage (cm)\n2024,1,13,50,0.1,150",
        "Fecha;Hora;Temperatura (K);Lluvia;Nivel (m)\n13/01/2024;00:00;283,15;2,54;1,5",
        "Tanggal,Tn,Tx,RR,TMA,Suhu air\n13 Januari 2024,5,15,2.54,1.5,3",
        "Time (GMT+07:00),Air temp,Soil temp,Rain,Rain flag,Level\n2024-01-13 07:00,10,4,2.54,1,1.5",
        "timestamp,temperature,rainfall,water level\n1705104000,10,2.54,1.5",
        "date,temperature,rainfall,water level\n45304,10,2.54,1.5",
        'date,temperature,rainfall,water level\n"Jan 13, 2024",10,2.54,1.5',
    ],
)
def test_environment_forms(text):
    times, quantities, values = zip(*read_environment(text.encode(), "e.csv").values, strict=True)
    assert set(times) == {datetime(2024, 1, 13, tzinfo=UTC)}
    assert quantities == ("air_temperature_c", "rain_mm", "water_level_m")
    assert_allclose(values, [10, 2.54, 1.5])


def test_blanks_and_sentinels_are_no_values():
    text = "time,rain_mm,water_level_m\n2024-01-01,,-9999\n2024-01-02,8888,NaN\n2024-01-03,-1,-0.5\nTotal,3,\n"
    record = read_environment(text.encode(), "e.csv")
    assert record.values == [(datetime(2024, 1, 3, tzinfo=UTC), "water_level_m", -0.5)]
    assert "line 2 (-9999)" in record.notes[-1]


def test_a_column_settles_day_and_month():
    text = b"date,rain_mm\n01/02/2024,1\n02/02/2024,2\n"
    assert read_environment(text + b"13/02/2024,3", "e").values[0][0].month == 2
    assert read_environment(text + b"02/13/2024,3", "e").values[0][0].month == 1
    with pytest.raises(InputError, match=r"line 2, column 1: .*ambiguous"):
        read_environment(text, "e")


def test_the_hour_that_clocks_repeat_is_kept_twice():
    text = b"time,rain_mm\n2024-10-27 02:00,1\n2024-10-27 02:00,2\n2024-10-27 03:00,3\n"
    assert [time.hour for time, *_ in read_environment(text, "e", zone=ZoneInfo("Europe/Paris")).values] == [0, 1, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("time,temperature", [f"2024-07-0{day}" for day in "1234"], [70, 75, 80, 72]), "could be °C or °F"),
        ("time,level north,level south\n2024-07-01,1,2", "could each be water_level_m"),
        ("time,rain_mm\n2024-07-01,", "no usable value"),
    ],
)
def test_unclear_environment_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_environment(text.encode(), "e.csv")


BOUNDS = "thickness_min_m,thickness_max_m,min,max\n"


@pytest.mark.parametrize("half_space", [",", "0,0", "inf,inf", "-,half-space"])
def test_bounds(half_space):
    thickness, value = read_bounds(f"{BOUNDS}1,2.5,10,100\n3,3,20,20\n{half_space},5,50\n".encode(), "b.csv")
    assert (thickness.tolist(), value.tolist()) == ([[1, 2.5], [3, 3]], [[10, 100], [20, 20], [5, 50]])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2,1,10,100\n,,5,50", "line 2: thickness_min_m 2 is above"),
        (",,10,100\n,,5,50", "line 2, column 1: thickness_min_m is blank"),
        ("1,2,10,100\n,,0,50", "line 3, column 3: min is '0'"),
        ("1,2,10,100\n1,2,10,100\n,,low,high", "line 4, column 3: min is 'low'"),
    ],
)
def test_bad_bounds(rows, message):
    with pytest.raises(InputError, match=message):
        read_bounds((BOUNDS + rows).encode(), "b.csv")


def test_bounds_in_another_unit_are_refused():
    with pytest.raises(InputError, match="in ohm m or in m/s"):
        read_bounds(b"thickness_min_m,thickness_max_m,min (ft/s),max (ft/s)\n1,2,300,900\n,,500,900", "b.csv")
