import sys
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from seepwatch.errors import InputError
from seepwatch.formats.mt import phoenix, read_recording
from seepwatch.formats.mt.calibration import read_response
from seepwatch.formats.mt.edi import Edi, read_edi, write_edi
from seepwatch.formats.mt.signals import File, Location
from seepwatch.kinds.mt.runs import calibrated
from seepwatch.settings.mt import Processing
from support import mt, mt_files, waves

ROWS = np.random.default_rng(0).normal(0, 50, (5, 60)).round(2)
HEADING = "hx hy hz ex ey\n"


def signals_in(*files, **settings):
    return {signal.name: signal for signal in read_recording(files, Processing(**settings)).signals}


def by_mt_metadata(path):
    found = pytest.importorskip("mt_metadata.transfer_functions.io.edi").EDI(fn=path)
    return found, np.argsort(-found.frequency)


def test_phoenix_meets_its_reference(field_data):
    z_error, rho_error = mt_files.phoenix_errors(field_data / "mt")
    assert len(z_error) >= 24
    assert max(np.median(z_error), np.median(rho_error)) < 0.03


def test_phoenix_test_vectors(field_data):
    folder = field_data / "mt" / "phoenix"
    bursts, notes = phoenix.read_bursts(mt_files.file(folder / "ModEM0.TS4"))
    assert (bursts[0].counts[:, 0].tolist(), notes) == ([12, 14, -46, -177, 60], [])
    assert {burst.counts.shape for burst in bursts} == {(5, 16 * 150)}
    series = File("a.TS4", mt_files.phoenix_ts([np.ones((5, 150))], 150, serial=1690))
    recording = read_recording([series, mt_files.file(folder / "1690C16C.TBL")], Processing())
    ex, _, hx, *_ = calibrated(recording.signals, Processing(), {})
    assert (1 / ex.gain, 1 / hx.gain, hx.units) == (pytest.approx(1.90735e-4), pytest.approx(2.72868e-7), "mV")
    assert recording.location[:2] == pytest.approx((41 + 0.388 / 60, 104 + 0.536 / 60))


def test_damaged_phoenix_records_are_stepped_over_and_a_strange_box_is_refused():
    counts = np.random.default_rng(1).integers(-(2**23), 2**23, (5, 900))
    data, size = mt_files.phoenix_ts([counts], 150), 32 + 150 * 15
    bursts, notes = phoenix.read_bursts(File("a.TS4", data[: 2 * size + 100] + data[3 * size : -5]))
    assert [burst.counts.tolist() for burst in bursts] == [counts[:, :300].tolist(), counts[:, 450:750].tolist()]
    assert len(notes) == 2
    with pytest.raises(InputError, match=r"a\.TBL is for box 8"):
        signals_in(File("a.TS4", data), File("a.TBL", mt_files.phoenix_tbl(serial=8)))
    with pytest.raises(InputError, match=r"a\.TS4, byte 0"):
        signals_in(File("a.TS4", data[7:]))


def test_metronix_first_values(field_data):
    found = signals_in(*map(mt_files.file, (field_data / "mt" / "metronix").glob("*.ats")))
    assert found["ex"].samples[0] / found["ex"].gain == pytest.approx(-328.9140888)
    assert found["hx"].samples[0] / found["hx"].gain == pytest.approx(-14.86905728)
    assert (found["ex"].units, found["hx"].units, found["ex"].rate_hz) == ("field", "mV", 0.5)


def test_lemi_and_the_real_60_hz_line_in_a_zonge_file(field_data):
    pytest.importorskip("mt_io")
    found = signals_in(mt_files.file(field_data / "mt" / "lemi" / "202010010000.TXT"))
    assert [found[name].samples[0] for name in mt.NAMES] == [23773.506, 228.549, 41840.909, 147.73, -104.576]
    assert found["ex"].start_ns == datetime(2020, 10, 1, tzinfo=UTC).timestamp() * 10**9
    (before, _), (after, _) = mt_files.zonge_line_db(field_data / "mt")
    assert before > 25
    assert abs(after) < 3


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "mt_io", None)
    with pytest.raises(InputError, match=r"a\.Z3D: .* pip install .mt-io"):
        signals_in(File("a.Z3D", b"GPS"))


def test_every_public_edi_file_opens_as_in_mt_metadata(field_data):
    for path in sorted((field_data / "mt" / "edi").glob("*.edi")):
        found = read_edi(mt_files.file(path))
        other, order = by_mt_metadata(path)
        assert found.impedance.period_s == pytest.approx(1 / other.frequency[order])
        assert found.location[:2] == pytest.approx((other.lat, other.lon))
        if "rho_only" in path.name:
            assert found.impedance.rho_ohm_m[0] == pytest.approx([0.2818635, 0.258177])
            assert found.impedance.phase_deg[0] == pytest.approx([35.75853, 36.69456])
        else:
            assert np.nan_to_num(found.impedance.z) == pytest.approx(other.z[order], rel=1e-6), path.name


def test_edi_spectra_give_the_published_impedances(field_data):
    folder = field_data / "mt" / "edi"
    found, expected = (read_edi(mt_files.file(folder / f"tf_edi_spectra_{way}.edi")).impedance for way in ("in", "out"))
    for name in ("period_s", "z", "z_error", "tipper", "tipper_error"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-4), name


def test_a_written_edi_comes_back_unchanged(tmp_path):
    impedance = mt.processed(mt.fields(4000, 10, np.random.default_rng(2))[:5], 10).rotated_to(20)
    (path := tmp_path / "a.edi").write_bytes(
        write_edi(Edi("Dam 1", impedance, Location(-0.12, 112.7, 4), waves.START), waves.START)
    )
    own = read_edi(mt_files.file(path))
    assert (own.location, own.time, own.is_calibrated) == ((-0.12, 112.7, 4), waves.START, True)
    for name in ("period_s", "z", "z_error", "tipper", "tipper_error", "rotation_deg"):
        assert getattr(own.impedance, name) == pytest.approx(getattr(impedance, name), rel=1e-8)
    assert not read_edi(File("b.edi", write_edi(replace(own, is_calibrated=False), waves.START))).is_calibrated
    other, order = by_mt_metadata(path)
    assert (other.lat, other.lon, *set(other.rotation_angle)) == pytest.approx((-0.12, 112.7, 20))
    for theirs, ours in (("z", "z"), ("z_err", "z_error"), ("t", "tipper"), ("t_err", "tipper_error")):
        assert getattr(other, theirs)[order].squeeze() == pytest.approx(getattr(impedance, ours), rel=1e-8)


EDI = """>HEAD
 DATAID="a b"  LAT=-0:07:28
 LONG=10:59:60.00
 ACQDATE=03/04/21
 EMPTY=-999
>=MTSECT
>FREQ //3
 1 10 100
>ZXYR //3
 1.0D0 -999 3
>ZXYI //3
 1,2,3
>ZYXR //3
-1.0E+00-2.0E+00 1.000000e+032
>ZYXI //3
 -1 -2 -3
>END
"""


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_edi_as_programs_write_it(encoding):
    found = read_edi(File("a.edi", EDI.replace("\n", "\r\n").encode(encoding)))
    assert (found.name, found.time) == ("a b", datetime(2021, 3, 4, tzinfo=UTC))
    assert found.location[:2] == pytest.approx((-(7 + 28 / 60) / 60, 11))
    np.testing.assert_array_equal(np.nan_to_num(found.impedance.modes.real), [[3, 0], [0, 2], [1, 1]])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("1,2,3", "1 2", "line 11: >ZXYI has 2 values"), ("1,2,3", "1 two 3", "'two'"), (">FREQ", ">X", "no data")],
)
def test_a_damaged_edi_is_refused_with_its_place(old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_edi(File("a.edi", EDI.replace(old, new).encode()))


@pytest.mark.parametrize(
    "data",
    [
        mt_files.text_of(ROWS),
        mt_files.text_of(ROWS, "# site 7\n# Bx (nT) By (nT) Bz (nT) Ex (mV/km) Ey (mV/km)\n"),
        mt_files.text_of(ROWS[::-1], "EY,EX,HZ,HY,HX\n", ","),
        mt_files.text_of(ROWS, HEADING.replace(" ", ";"), ";").replace(b".", b","),
        mt_files.text_of(ROWS, HEADING.replace(" ", "\t"), "\t").decode().encode("utf-16"),
        mt_files.text_of(ROWS * np.array([[1e3], [1], [1], [1e-6], [1]]), "hx_pT,hy,hz,Ex [V/m],ey\n", ","),
    ],
)
def test_text_as_people_save_it(data):
    found = signals_in(File("a.txt", data), rate_hz=10)
    assert np.array([found[name].samples / found[name].gain for name in mt.NAMES]) == pytest.approx(ROWS)


def test_a_missing_value_in_the_first_row_keeps_the_rows_in_step():
    found = signals_in(File("a.txt", b"site 7\nNaN 1 2 3 4\n" + mt_files.text_of(ROWS)), rate_hz=10)
    assert found["ey"].samples.tolist() == [4, *ROWS[4]]


def test_a_time_column_gives_the_rate_and_the_gaps():
    time_s = np.arange(60) / 8 + 2 * (np.arange(60) >= 40)
    signals = read_recording(
        [File("a.csv", mt_files.text_of(np.vstack([time_s, ROWS]), "time " + HEADING))], Processing()
    ).signals
    assert [(s.rate_hz, s.start_ns, len(s.samples)) for s in signals[:2]] == [(8, 0, 40), (8, 7 * 10**9, 20)]


@pytest.mark.parametrize(
    ("data", "settings", "cause"),
    [
        (mt_files.text_of(ROWS), {}, "--rate"),
        (mt_files.text_of(ROWS[:4]), {"rate_hz": 1}, "4 columns, and they have no names"),
        (mt_files.text_of(ROWS), {"rate_hz": 1, "columns": ("hx", "hy", "hq", "ex", "ey")}, "cannot be 'hq'"),
        (mt_files.text_of(ROWS) + b"1 2 oops 4 5\n" + mt_files.text_of(ROWS), {"rate_hz": 1}, "line 61, column 3"),
        (mt_files.text_of(ROWS) + b"1 2 4 5\n" + mt_files.text_of(ROWS), {"rate_hz": 1}, "line 61"),
        (b"Dear all,\nno data today.\n", {}, "no rows of numbers"),
    ],
)
def test_bad_text_is_refused_with_its_cause(data, settings, cause):
    with pytest.raises(InputError, match=cause):
        signals_in(File("a.txt", data), **settings)


def test_calibration_tables():
    table = read_response(File("c.csv", b"Frequency (Hz);Amplitude;Phase (deg)\n10;200,5;0\n0,1;20;90\n"))
    assert table.values == pytest.approx([20j, 200.5])
    text = b"MFS06\nChopper On\n+1.0E-01 +2.0E-01 +9.0E+01\n1 0.19 76\n\nChopper Off\n1 0.1 110\n10 0.07 20\n"
    assert read_response(File("c.txt", text)).values[0] == pytest.approx(20j)
    assert read_response(File("c.txt", text), is_chopped=False).frequency_hz.tolist() == [1, 10]
    with pytest.raises(InputError, match=r"c\.csv: .*amplitude"):
        read_response(File("c.csv", b"frequency_hz,amplitude,phase_deg\n1,0,0\n2,1,0\n"))
