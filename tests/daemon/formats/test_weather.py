"""Weather and water level: a value is used when it is sure, and the user can settle the rest."""

from zoneinfo import ZoneInfo

import pytest

from seepwatch.errors import InputError
from seepwatch.formats.tables.environment import read_environment
from seepwatch.formats.tables.series import read_series
from support.settling import advised

AIR, RAIN, LEVEL = "air_temperature_c", "rain_mm", "water_level_m"


def read(text, zone="UTC", **columns):
    return read_environment(text.encode(), "w.csv", zone=ZoneInfo(zone), columns=columns)


def values(text, **more):
    found = {}
    for _, name, value in read(text, **more).values:
        found.setdefault(name, []).append(round(value, 4))
    return found


def times(text, **more):
    return [f"{time:%Y-%m-%d %H:%M}" for time in sorted({time for time, *_ in read(text, **more).values})]


def hourly(headings, *rows):
    return "\n".join([f"time;{headings}", *(f"2023-05-{1 + n // 24:02} {n % 24}:00;{r}" for n, r in enumerate(rows))])


@pytest.mark.parametrize(
    ("heading", "name", "value"),
    [
        ("Reservoir level (m NAP)", LEVEL, 20),
        ("Gage height, feet", LEVEL, 6.096),
        ("Tinggi Muka Air (cm)", LEVEL, 0.2),
        ("waterLevelMm", LEVEL, 0.02),
        ("Level in borehole 3", LEVEL, 20),
        ("Depth to water (ft)", LEVEL, -6.096),
        ("Water level (mbgl)", LEVEL, -20),
        ("Rain at Kedung Ombo (cm)", RAIN, 200),
        ("Rain_in", RAIN, 508),
        ("Rain in mm", RAIN, 20),
        ("Rain (0.1mm)", RAIN, 2),
        ("Precip (1/100 in)", RAIN, 5.08),
        ("Température de l'air (°C)", AIR, 20),
        ("AirTF", AIR, -6.6667),
        ("Temperature at 2 m (0.1 °C)", AIR, 2),
    ],
)
def test_a_heading_that_is_understood_whole(heading, name, value):
    assert values(hourly(heading, 20)) == {name: [value]}


@pytest.mark.parametrize(
    "heading",
    [
        *("Level (kPa)", "Level x100", "Level change (m)", "Water level below crest (m)", "Water depth (m)"),
        *("Rain tips", "Storm rain (mm)", "Rain forecast (mm)", "Daily rain (mm)", "Rain_mm (in)", "Rain (5 mm)"),
        *("Temp 10 cm (°C)", "Concrete temperature", "Temperature anomaly", "Level max (m)"),
    ],
)
def test_a_doubt_costs_its_column_and_the_advice_settles_it(heading):
    other = AIR if "Rain" in heading or "rain" in heading else RAIN
    text = hourly(f"{heading};{other}", "2;1", "3;0")
    record = read(text)
    assert {name for _, name, _ in record.values} == {other}
    assert f"Passed over: {heading!r}" in record.notes[0]
    settled = read(text, **advised(record.doubts[0]))
    assert len({name for _, name, _ in settled.values}) == 2
    assert not settled.doubts


@pytest.mark.parametrize(
    "text",
    [
        "date,Level,Rain\n,ft,in\n2023-05-01,10,1",
        "date,Level,Rain\n2023-05-01,10 ft,1 in",
        "date,Level,unit,Rain,Rain unit\n2023-05-01,10,ft,1,in",
        "Levels in feet, rainfall in inches\ndate,Level,Rain\n2023-05-01,10,1",
        "date,Level,Rain (in)\n2023-05-01,10,1\nAll levels are in feet",
        "date,parameter,value,unit\n2023-05-01,stage,10,ft\n2023-05-01,rain,1,in",
        '[{"date": "2023-05-01", "level_ft": 10, "rain_in": 1}]',
    ],
)
def test_a_unit_counts_wherever_it_stands(text):
    assert values(text) == {LEVEL: [3.048], RAIN: [25.4]}


def test_no_unit_is_assumed_beside_customary_ones():
    text = hourly("Rain;Air temp (°F)", "1;50")
    assert values(text) == {AIR: [10]}
    assert values(text, **advised(read(text).doubts[0]))[RAIN] == [25.4]


def test_no_unit_is_assumed_beside_degrees_that_must_be_fahrenheit():
    text = hourly("Temperature;Rain", "61;1")
    with pytest.raises(InputError, match="could be mm or in") as refusal:
        read(text)
    assert values(text, **advised(refusal.value)) == {AIR: [16.1111], RAIN: [25.4]}


def test_a_thermometer_in_a_well_is_not_the_airs():
    assert values(hourly("Level (m);Temperature (°C)", "1;9")) == {LEVEL: [1]}
    assert AIR not in values(TOA5.replace("AirT_Avg", "Temp_Avg").replace("P1", "Lvl"))
    assert values(hourly("Level (m);Air temperature (°C)", "1;9")) == {LEVEL: [1], AIR: [9]}
    assert values(hourly("Temp (°C);rain_mm", *["9.1;0", "9.2;0"] * 30)).keys() == {RAIN}


def test_the_first_half_of_a_heading_may_stand_above_it():
    text = ",Soil,Cumulative\ntime,Temp (°C),Rain (mm)\n2023-05-01,9,0\n2023-05-02,9,3\n2023-05-03,9,4"
    assert values(text) == {RAIN: [0, 3, 1]}


def test_a_scale_in_a_title():
    rows = "\ndate,RR\n2023-05-01,25"
    assert values("RR: precipitation in tenths of a mm" + rows) == values("RR = rain in 0.1mm" + rows) == {RAIN: [2.5]}
    with pytest.raises(InputError, match="a title says"):
        read("Rain is multiplied by 10" + rows)


def test_daily_sums_are_not_added_to_their_hours():
    daily = "time;precipitation_sum (mm);Level (m)\n2023-05-01;3;1\n2023-05-02;0;2\n"
    assert values(daily + hourly("precipitation (mm)", 1, 2, 0)) == {RAIN: [1, 2, 0], LEVEL: [1, 2]}


def test_running_totals():
    assert values(hourly("Cumulative rain (mm)", 7, 7, 9, 12, 0, 1, 1))[RAIN] == [0, 2, 3, 0, 1, 0]
    assert values(hourly("Weight", 50, 49.8, 50, 51), Weight="rain (mm), running total")[RAIN] == [0, 0, 1]
    unmarked = hourly("Rain (mm)", 4, 4, 5, 5, 8, 8)
    with pytest.raises(InputError, match="stays up") as refusal:
        read(unmarked)
    assert sum(values(unmarked, **advised(refusal.value))[RAIN]) == 4
    assert sum(values(unmarked, **{"Rain (mm)": "rain (mm)"})[RAIN]) == 34


def test_tips_add_up_but_a_repeated_row_does_not():
    tips = "time,rain_mm\n" + "".join(f"2023-05-01 10:0{minute},0.5\n" for minute in (1, 1, 1, 4))
    assert values(tips) == {RAIN: [1.5, 0.5]}
    repeated = "time,rain_mm\n2023-05-01,3\n2023-05-01,3\n2023-05-02,0.5"
    assert values(repeated) == {RAIN: [3, 0.5]}
    assert "counted once" in read(repeated).notes[-1]


def test_marks_and_codes():
    assert values(hourly("Rain (mm);Flag", "T;", "80;invalid", "2;", "-999;")) == {RAIN: [0, 2]}
    assert values(hourly("Level (cm)", 998, 999, -9999)) == {LEVEL: [9.98, 9.99]}


def test_sign_and_offset_on_a_table_with_no_headings():
    columns = {"1": "time", "3": "water level (ft), sign -1, offset 12.5", "Typo": "skip"}
    text = "2023-05-01 08:00,7,10\n2023-05-01 09:00,7,5"
    assert values(text, **columns) == {LEVEL: [9.452, 10.976]}
    assert read(text, **columns).notes[0].endswith("Passed over: column 2. Named in columns, but not here: 'typo'.")


@pytest.mark.parametrize(
    "text",
    [
        "Year,Month,Day,Hour,Minute,rain_mm\n2023,7,2,12,30,1",
        "YY,MM,DD,hh,mm,rain_mm\n23,7,2,12,30,1",
        "Year,DOY,HHMM,rain_mm\n2023,183,1230,1",
        "Date,Time,AM/PM,rain_mm\n2023-07-02,12:30,PM,1",
    ],
)
def test_a_time_in_parts(text):
    assert times(text) == ["2023-07-02 12:30"]


@pytest.mark.parametrize(
    "text",
    [
        "Time zone: UTC-5\ntime,rain_mm\n2023-07-02 07:00,1",
        "Times are in America/Chicago\ntime,rain_mm\n2023-07-02 07:00,1",
        "Saved 2023-08-01 10:00 UTC by the time server\nDate-Time (EST),rain_mm\n2023-07-02 07:00,1",
        "time (+02:00),rain_mm\n2023-07-02 14:00,1",
        "time,tz,rain_mm\n2023-07-02 08:00,EDT,1",
    ],
)
def test_the_files_own_zone_stands_over_the_projects(text):
    assert times(text, zone="Asia/Jakarta") == ["2023-07-02 12:00"]


def test_a_zone_with_several_meanings_is_the_projects_or_a_question():
    text = "time (CST),rain_mm\n2023-07-02 06:00,1"
    assert times(text.replace("CST", "LST"), zone="America/Chicago") == ["2023-07-02 12:00"]
    assert times(text, zone="America/Chicago") == ["2023-07-02 12:00"]
    with pytest.raises(InputError, match="stands for several") as refusal:
        read(text)
    assert times(text, **advised(refusal.value)) == ["2023-07-02 12:00"]


def test_a_clock_that_ignores_summer_time():
    rows = "time,rain_mm\n2023-03-12 01:30,1\n2023-03-12 {}:30,2\n2023-03-12 04:30,1"
    assert [t[-5:] for t in times(rows.format("02"), zone="America/New_York")] == ["06:30", "07:30", "09:30"]
    assert [t[-5:] for t in times(rows.format("03"), zone="America/New_York")] == ["06:30", "07:30", "08:30"]


def test_an_autumn_hour_that_is_not_repeated_is_named():
    text = "time,rain_mm\n" + "".join(f"2023-11-05 0{hour}:00,0\n" for hour in range(4))
    assert advised(read(text, zone="America/New_York").notes[-1]) == {"time": "time (UTC-05:00)"}


def test_short_dates():
    running = "time,rain_mm\n05/06/23 22:00,1\n05/06/23 23:00,0\n05/07/23 00:00,1"
    assert times(running)[-1] == "2023-05-07 00:00"
    assert times("time,rain_mm\n13/01/24,1\n14/01/24,0")[0] == "2024-01-13 00:00"
    year_first = "time,rain_mm\n23/05/14,1\n23/05/15,0"
    with pytest.raises(InputError, match="ambiguous") as refusal:
        read(year_first)
    assert times(year_first, **advised(refusal.value))[0] == "2023-05-14 00:00"


def test_old_weather_is_kept_but_not_a_lost_clock():
    assert len(times("time,rain_mm\n1969-12-31,1\n1970-01-01,0\n1970-01-02,1")) == 3
    assert times("time,rain_mm\n1970-01-01 00:10,1\n2023-05-01,2") == ["2023-05-01 00:00"]
    with pytest.raises(InputError, match="lost its clock"):
        read("time,rain_mm\n1970-01-01 00:10,1\n1970-01-01 00:20,0")


def test_rows_that_would_overwrite_each_other_are_refused():
    with pytest.raises(InputError, match="both A and B"):
        read("station,time,rain_mm\nA,2023-05-01,1\nB,2023-05-01,2")
    text = "date,klok,rain_mm\n" + "".join(f"2023-05-01,{hour}:00,{hour % 3 + 2}\n" for hour in range(6))
    with pytest.raises(InputError, match="holds the clock") as refusal:
        read(text)
    assert len(times(text, **advised(refusal.value))) == 6


TOA5 = (
    '"TOA5","Toe","CR1000","7","Std","CPU:x.CR1","1","Hour"\n"TIMESTAMP","RECORD","AirT_Avg","Rain_Tot","Rain_Day",'
    '"P1"\n'
    '"TS","RN","Deg F","in","in","kPa"\n"","","Avg","Tot","Smp","Smp"\n"2023-05-01 12:00:00",0,50,0.1,0.7,31.5'
)
DIVER = """Data file for DataLogger.
DATE       : 02/05/2023
[Logger settings]
  Instrument number       =    UTC+1
[Channel 1]
  Identification          =WATER HEAD (WC)
  Range                   =1750.000  cm
[Channel 2]
  Identification          =TEMPERATURE
  Range                   =100.000   °C
[Data]
1
2023/05/01 13:00:00.0      304.8       9.470
END OF DATA FILE OF DATALOGGER FOR WINDOWS"""
XLE = (
    "<?xml version='1.0'?><Body_xle><Ch1_data_header><Identification>LEVEL</Identification><Unit>ft</Unit>"
    "</Ch1_data_header><Data><Log><Date>2023/05/01</Date><Time>12:00:00</Time><ch1>10</ch1></Log></Data></Body_xle>"
)
WEATHER, WATER = {AIR: [10], RAIN: [2.54]}, {LEVEL: [3.048]}
LAYOUTS = {
    "TOA5": (TOA5, WEATHER),
    "Diver": (DIVER, WATER),
    "Solinst XLE": (XLE, WATER),
    "Solinst": ("LEVEL\nUNIT: ft\nTEMPERATURE\nUNIT: °C\nDate,Time,LEVEL,TEMPERATURE\n2023/05/01,12:00,10,9", WATER),
    "HOBO": (
        '"#","Date Time, GMT-05:00","Temp, °F (LGR S/N: 4, LBL: mast)","Rain, in (LGR S/N: 4)"\n'
        "1,2023-05-01 07:00,50,.1",
        WEATHER,
    ),
    "USGS": (
        "# retrieved: 2023-06-01 10:00:00 EDT\nagency_cd\tsite_no\tdatetime\ttz_cd\t7_00065\t7_00065_cd\t8_00010\n"
        "5s\t15s\t20d\t6s\t14n\t10s\t14n\nUSGS\t01\t2023-05-01 06:00\tCST\t10\tP\t9",
        WATER,
    ),
    "KNMI": (
        "T = Temperatuur (in 0.1 graden)\nRH = Uursom (in 0.1 mm)\nU = Vochtigheid op 1.50 m\n"
        "# STN,YYYYMMDD,   HH,    T,   RH,    U\n  260,20230501,   12,  -99,   -1,   90",
        {AIR: [-9.9], RAIN: [0]},
    ),
    "DWD": ("STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor\n44;2023050112;3;10.0;88.0;eor", {AIR: [10]}),
    "Open-Meteo": (
        '{"elevation": 3, "utc_offset_seconds": 7200, "hourly_units": {"temperature_2m": "°F", "precipitation": "inch",'
        ' "rain": "inch"}, "hourly": {"time": ["2023-05-01T14:00"], "temperature_2m": [50], "precipitation": [0.1],'
        ' "rain": [0]}}',
        WEATHER,
    ),
    "NOAA, customary": ("STATION,NAME,DATE,PRCP,TMAX,TMIN\nUSC00000001,Y,2023-05-01T12:00,0.10,60,40", WEATHER),
    "NOAA, metric": ("STATION,NAME,DATE,PRCP,TAVG\nUSC00000001,Y,2023-05-01T12:00,2.5,10.0", {AIR: [10], RAIN: [2.5]}),
    "NOAA, tenths": (
        "ID,DATE,ELEMENT,DATA_VALUE\nUSC00000001,202305011200,PRCP,25\n"
        "USC00000001,202305011200,TMIN,50\nUSC00000001,202305011200,TMAX,150",
        {AIR: [10], RAIN: [2.5]},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_known_layouts(layout):
    text, expected = LAYOUTS[layout]
    assert (values(text), times(text)) == (expected, ["2023-05-01 12:00"])


def test_whole_degrees_from_noaa_are_a_question():
    text = "STATION,NAME,DATE,TMAX,TMIN\nUSC00000001,Y,2023-05-01,60,40"
    with pytest.raises(InputError, match="could be °C or °F") as refusal:
        read(text)
    assert values(text, **advised(refusal.value)) == {AIR: [10]}


def test_a_real_campbell_logger(field_data):
    record = read_environment((field_data / "instruments/toa5_Station_Daily.dat").read_bytes(), "station.dat")
    assert [value for *_, value in record.values[:2]] == pytest.approx([(17 + 2.432) / 2, 0])
    assert record.values[-1][1:] == (RAIN, 13.21)
    assert advised(record.doubts[0]) == {"WaterLvl_Min": "water level (ft)"}


def test_any_series_comes_with_its_unit():
    series, notes = read_series(
        TOA5.encode(), "t.dat", columns={"Rain_Day": "weir (l/s), offset 1", "Rain_Tot": "skip"}
    )
    found = [(one.name, one.unit, one.values[0][1]) for one in series]
    assert found == [("AirT_Avg", "Deg F", 50), ("weir", "l/s", 1.7), ("P1", "kPa", 31.5)]
    assert notes[0].endswith("Passed over: 'RECORD'; 'Rain_Tot'.")
