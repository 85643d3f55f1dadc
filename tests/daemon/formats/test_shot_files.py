import io
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from seepwatch.errors import InputError
from seepwatch.formats.shots.files import is_shot_file, read_shot_file
from seepwatch.kinds.masw.picking import pick_shots
from support.survey_files import one_mode_seg2, seg2, segy, table

TRACES = np.random.default_rng(0).integers(-3000, 3000, (8, 200)).astype(float)
OFFSETS = 5 + 2.0 * np.arange(8)


def located(channel, source=-5):
    return {"SAMPLE_INTERVAL": 0.0005, "RECEIVER_LOCATION": 2 * channel, "SOURCE_LOCATION": source}


def read_one(data, **options):
    assert is_shot_file(data, "shot.dat")
    (record,) = read_shot_file(data, "shot.dat", **options)
    return record


def assert_is_the_shot(gather, offsets=OFFSETS):
    assert_array_equal(gather.traces, TRACES)
    assert_allclose(gather.offset_m, offsets)
    assert gather.rate_hz == pytest.approx(2000)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [1, 2, 4, 5])
def test_seg2(order, code):
    record = read_one(seg2(TRACES, {"ACQUISITION_DATE": "7/MAR/2024"}, located, order, code))
    assert_is_the_shot(record.gather)
    assert record.time == datetime(2024, 3, 7, tzinfo=UTC)


@pytest.mark.filterwarnings("ignore")
def test_packed_seg2_agrees_with_obspy():
    import obspy

    data = seg2(TRACES, {"ACQUISITION_DATE": "7/MAR/2024", "ACQUISITION_TIME": "10:00:00"}, located, code=3)
    assert_array_equal(read_one(data).gather.traces, [trace.data for trace in obspy.read(io.BytesIO(data), "SEG2")])


def test_feet_become_metres():
    assert_is_the_shot(read_one(seg2(TRACES, {"UNITS": "FEET"}, located)).gather, 0.3048 * OFFSETS)


def test_overrides_keep_the_end_of_a_reverse_shot():
    data = seg2(TRACES, {}, lambda channel: located(channel, source=19))
    assert_is_the_shot(read_one(data).gather, OFFSETS[::-1])
    assert_is_the_shot(read_one(data, offset_m=8).gather, OFFSETS[::-1] + 3)
    record = read_one(data, spacing_m=1, offset_m=4)
    assert_is_the_shot(record.gather, 11 - np.arange(8))
    assert "in place of the file's 19 to 5 m" in record.notes[0]


def test_missing_geometry_is_asked_for():
    data = seg2(TRACES, {}, lambda _: {"RECEIVER_LOCATION": 0})
    with pytest.raises(InputError, match=r"--spacing.*--offset.*--rate"):
        read_shot_file(data, "shot.dat")
    assert_is_the_shot(read_one(data, spacing_m=2, offset_m=5, rate_hz=2000).gather)


def in_centimetres(index):
    return {
        9: 1 + index // 8,
        71: -100,
        73: 60_000_000,
        77: 500,
        81: 60_000_000,
        85: 1000 + 200 * (index % 8),
        109: -20,
    }


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("code", [1, 2, 3, 5])
def test_segy_with_two_shots(tmp_path, code, endian):
    records = read_shot_file(segy(tmp_path / "s", np.vstack([TRACES, TRACES]), in_centimetres, code, endian), "s.sgy")
    assert [record.gather.start_s for record in records] == [-0.02, -0.02]
    assert_is_the_shot(records[1].gather)


@pytest.mark.parametrize("endian", ["big", "little"])
def test_su_with_offsets_only(tmp_path, endian):
    data = segy(tmp_path / "s", TRACES, lambda index: {9: index, 37: -5 - 2 * index}, endian=endian)[3600:]
    assert_is_the_shot(read_one(data).gather)
    with pytest.raises(InputError, match="trace 8: the file is cut short"):
        read_shot_file(data[:-10], "s.su")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("", *TRACES, separator=" "), {"spacing_m": 2, "offset_m": 5, "rate_hz": 2000}),
        (table("0,1,2,3,4,5,6,7", *TRACES), {"spacing_m": 2, "offset_m": 5, "rate_hz": 2000}),
        (table("", *TRACES.T), {"spacing_m": 2, "offset_m": 5, "rate_hz": 2000}),
        (
            table("time_ms;g1;g2;g3;g4;g5;g6;g7;g8", np.arange(200) / 2, *TRACES, separator=";").replace(".", ","),
            {"spacing_m": 2, "offset_m": 5},
        ),
        (
            table(
                "Sample interval (ms): 0.5\nReceiver spacing: dx = 2 m | Source offset: x1 = 5 m",
                *TRACES,
                separator="\t",
            ),
            {},
        ),
        (table("# rate_hz=2000 spacing_m=2 offset_m=5", *TRACES, separator=" "), {}),
        (table("g1,g2,g3,g4,g5,g6,g7,g8,time_ms", *TRACES, np.arange(200) / 2), {"spacing_m": 2, "offset_m": 5}),
        (table("", *TRACES).replace("-", "−"), {"spacing_m": 2, "offset_m": 5, "rate_hz": 2000}),
    ],
    ids=["bare", "numbered", "a row a trace", "times", "titles", "comment", "times last", "minus signs"],
)
def test_text(text, options):
    assert_is_the_shot(read_one(text.encode(), **options).gather)


@pytest.mark.parametrize(
    "titles",
    [
        "Shot spacing: 4 m\nReceiver spacing: 2 m\nDC offset: 0.3\nSource offset: 5 m\nMeasuring frequency (Hz): 2000",
        "Sample spacing: 0.5 ms; geophone interval 200 cm; near offset = 5 metres",
        "Sample rate: 500 us | Line spacing 10 m | Distance between receivers [m]: 2 | Offset: 5",
        "Frame rate: 50, sampling frequency in kHz: 2, spacing 2 offset 5",
    ],
)
def test_a_title_counts_by_its_whole_label_and_its_unit(titles):
    assert_is_the_shot(read_one(table(titles, *TRACES, separator="\t").encode()).gather)


@pytest.mark.parametrize(
    "title", ["Shot spacing: 4 m", "Receiver spacing: 2 yd", "Spacing (paces): 2", "dx = 2 m | Geophone spacing: 3 m"]
)
def test_a_spacing_that_is_not_sure_is_asked_for(title):
    with pytest.raises(InputError, match="does not give the receiver spacing"):
        read_shot_file(table(title, *TRACES, separator="\t").encode(), "g.txt", offset_m=5, rate_hz=2000)


THREE = np.stack([TRACES[::-1], TRACES, np.roll(TRACES, 3, axis=0)], axis=1).reshape(24, -1)  # the vertical is second


def test_only_the_vertical_of_three_components_is_used(tmp_path):
    kinds = ["HORIZONTAL_GEOPHONE", "VERTICAL_GEOPHONE", "HORIZONTAL_GEOPHONE"]
    headings = ",".join(f"G{n}_{axis}" for n in range(8) for axis in "XZY")
    for data in (
        seg2(THREE, {}, lambda n: located(n // 3) | {"RECEIVER": kinds[n % 3]}),
        seg2(THREE, {}, lambda n: located(n // 3) | {"REGISTRATION_DIRECTION": "XZY"[n % 3]}),
        segy(tmp_path / "s", THREE, lambda n: {29: (13, 12, 14)[n % 3], 37: 5 + 2 * (n // 3)}),
        table(f"dx=2 offset=5 fs=2000\n{headings}", *THREE).encode(),
    ):
        record = read_one(data)
        assert_is_the_shot(record.gather)
        assert "16 of the 24 traces" in record.notes[-1]


def test_unmarked_components_are_asked_about_and_repeats_are_not():
    data = seg2(THREE, {}, lambda n: located(n // 3))
    with pytest.raises(InputError, match=r"3 unlike traces at a position.*--component"):
        read_one(data)
    assert_is_the_shot(read_one(data, component=2).gather)
    assert len(read_one(seg2(np.vstack([TRACES, 2 * TRACES]), {}, lambda n: located(n % 8))).gather.traces) == 16


def test_a_horizontal_spread_is_refused_unless_vouched_for():
    data = seg2(TRACES, {}, lambda n: located(n) | {"RECEIVER": "HORIZONTAL_GEOPHONE"})
    for refused in (data, table("Love wave survey, dx=2 offset=5 fs=2000", *TRACES, separator=" ").encode()):
        with pytest.raises(InputError, match="may hold Love waves"):
            read_one(refused)
    assert_is_the_shot(read_one(data, component=1).gather)


def test_seg2_marks_of_single_traces_are_honoured():
    marks = {1: {"POLARITY": -1}, 2: {"TRACE_TYPE": "DEAD"}, 8: {"TRACE_TYPE": "UPHOLE"}}
    gather = read_one(seg2(np.vstack([TRACES, TRACES[:1]]), {}, lambda n: located(n) | marks.get(n, {}))).gather
    assert_array_equal(gather.traces, TRACES * np.c_[[1, -1, 0, 1, 1, 1, 1, 1]])
    with pytest.raises(InputError, match="does not give the receiver spacing"):
        read_one(seg2(TRACES, {"UNITS": "CHAINS"}, located))


def test_spreads_on_different_ground_are_not_mixed():
    def shot_at(first_m, **options):
        return read_one(one_mode_seg2(first_m), **options)

    with pytest.raises(ValueError, match="shots 1 and 2 are 454 m apart"):
        pick_shots([shot_at(0), shot_at(500)])
    assert "share only" in pick_shots([shot_at(0), shot_at(30)]).notes[0]
    for same in ([shot_at(0), shot_at(4)], [shot_at(0), shot_at(500, spacing_m=2, offset_m=8)]):
        assert pick_shots(same).notes[0].startswith("Combined")


def test_a_hole_in_text_is_named():
    lines = table("", *TRACES).split("\n")
    lines[50] = "1,2,3"
    with pytest.raises(InputError, match="line 51, column 4"):
        read_shot_file("\n".join(lines).encode(), "g.txt", spacing_m=2, offset_m=5, rate_hz=2000)


def test_a_damaged_first_row_is_no_title():
    text = "g1,g2,g3,g4,g5,g6,g7,g8\n#N/A,2,3,4,5,6,7,9\n" + table("", *TRACES).strip()
    with pytest.raises(InputError, match="line 2, column 1: '#N/A' is not a sample"):
        read_shot_file(text.encode(), "g.txt", spacing_m=2, offset_m=5, rate_hz=2000)


def test_an_empty_column_under_a_heading_keeps_its_place_in_the_spread():
    rows = [",".join([*map(str, row[:3]), "", *map(str, row[4:])]) for row in TRACES.T]
    gather = read_one(
        "\n".join(["g1,g2,g3,g4,g5,g6,g7,g8", *rows]).encode(), spacing_m=2, offset_m=5, rate_hz=2000
    ).gather
    assert_array_equal(gather.offset_m, OFFSETS)
    assert_array_equal(gather.traces, TRACES * (np.arange(8) != 3)[:, None])


def test_a_wide_dispersion_table_is_no_gather():
    assert not is_shot_file(table("frequency_hz,velocity_m_s,a,b,c,d,e,f", *np.abs(TRACES)).encode(), "d.dat")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "form", "ends_m", "start_s"),
    [
        ("wghs/6.dat", "SEG2", [5, 51], -0.5),
        ("wghs/26.dat", "SEG2", [51, 5], -0.5),
        ("synthetic/model1_60m_Xm_-10m.su", "SU", [10, 70], 0),
    ],
)
def test_field_records_agree_with_obspy(field_data, name, form, ends_m, start_s):
    import obspy

    path = field_data / "masw" / name
    record, stream = read_one(path.read_bytes()), obspy.read(path, form)
    assert_array_equal(record.gather.traces, [trace.data for trace in stream])
    assert_allclose(record.gather.offset_m[[0, -1]], ends_m)
    assert (record.gather.start_s, record.time.timestamp()) == (start_s, stream[0].stats.starttime.timestamp)
