"""Odd miniSEED and SEG-Y: the samples that ObsPy ships, the public files, and quirks made here."""

import struct
from pathlib import Path

import numpy as np
import obspy
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from seepwatch.errors import InputError
from seepwatch.formats.segy.stack import read_stack
from seepwatch.formats.shots.files import read_shot_file
from seepwatch.formats.waveforms import mseed
from seepwatch.formats.waveforms.files import read_waveforms
from seepwatch_core.reflection import ricker
from support.reflections import convolved, read_segy, write_segy
from support.waves import counts, mseed_of

pytestmark = pytest.mark.filterwarnings("ignore")
SAMPLES = Path(obspy.__file__).parent / "io"
DAMAGED = ("not", "broken", "infinite", "empty", "corrupt")
TRACES = convolved(np.random.default_rng(0).laplace(size=(12, 300)), ricker(300, 0.000125))


def shipped(folder, pattern):
    found = [path for path in sorted((SAMPLES / folder / "tests/data").rglob(pattern)) if path.is_file()]
    return [path for path in found if not path.name.startswith(DAMAGED)] or pytest.skip("ObsPy ships no samples")


def assert_waveforms_agree(path):
    """ObsPy joins fewer records, so each sample is compared at its own time."""

    def timed(traces):
        pairs = [(start_ns / 1e9 + np.arange(len(data)) / rate_hz, data) for start_ns, rate_hz, data in traces]
        time_s, values = map(np.concatenate, zip(*pairs, strict=True))
        order = np.lexsort((time_s, values))
        return time_s[order], values[order]

    theirs = [t for t in obspy.read(path) if len(t) and t.data.dtype.kind != "S" and t.stats.sampling_rate]
    if theirs:
        ours = read_waveforms(path.read_bytes(), path.name).traces
        own_s, own = timed((trace.start_ns, trace.rate_hz, trace.samples) for trace in ours)
        other_s, other = timed((t.stats.starttime.ns, t.stats.sampling_rate, t.data) for t in theirs)
        assert_array_equal(own, other, path.name)
        assert_allclose(own_s, other_s, 0, 1e-3, err_msg=path.name)


def test_the_miniseed_that_obspy_ships():
    for path in shipped("mseed", "*"):
        assert_waveforms_agree(path)


def test_the_public_miniseed(field_data):
    for path in (field_data / "seismic").glob("*/*seed*"):
        if path.suffix != ".mseed3":  # which ObsPy does not read
            assert_waveforms_agree(path)


def test_a_second_that_was_not_carried_and_a_noise_record():
    record = bytearray(mseed_of(counts(50)))
    struct.pack_into(">HHBBBxH", record, 20, 2025, 365, 23, 59, 59, 10_000)
    (found,) = mseed.scan(b"000001".ljust(256) + record + b"000003".ljust(512), verify=True)
    assert mseed.from_ns(found.start_ns).isoformat() == "2026-01-01T00:00:00+00:00"
    assert_array_equal(found.samples(), counts(50))
    assert [type(item) for item in mseed.scan(b"000001 lost data".ljust(256) + record)] == [mseed.Damage, mseed.Record]


def test_the_segy_that_obspy_ships():
    for path in [*shipped("segy", "*y_first_trace"), *shipped("segy", "*.sgy")]:
        stack, (trace,) = read_stack(path, path.name), obspy.read(path, "SEGY")
        (samples,) = stack.read(stack.live)
        if path.name.startswith("00001034"):
            # Marked IBM, and read so by ObsPy. Only as IEEE floats does it show the recorder's anti-alias filter.
            ours, theirs = (np.abs(np.fft.rfft(x * np.hanning(len(x)))) for x in (samples, trace.data))
            assert ours[-200:].max() / ours.max() < 1e-6 < 1e-3 < theirs[-200:].max() / theirs.max()
            continue
        assert_allclose(samples, trace.data, 1e-6, err_msg=path.name)
        assert (stack.interval_s, list(stack.notes)) == (pytest.approx(trace.stats.delta), [])


def test_the_public_segy(field_data):
    for path in (field_data / "segy").glob("*.sgy"):
        stack = read_stack(path, path.name)
        assert_array_equal(stack.read(stack.live), read_segy(path)[stack.live])
        assert not any("floats" in note for note in stack.notes)


def patched(path, code, *changes):
    data = bytearray(write_segy(path, TRACES, 0.000125, code=code, headers=lambda n: {37: 5 + n}).read_bytes())
    for offset, form, value in changes:
        struct.pack_into(form, data, offset, value)
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(
    ("code", "changes", "note"),
    [
        (5, [(3224, ">H", 1)], "they are IEEE floats"),
        (1, [(3224, ">H", 5)], "they are IBM floats"),
        (5, [(3220, ">H", 0)], ""),
        (5, [(3220, ">H", 299)], "its size rules out"),
        (5, [(3220, ">H", 7), (3268, ">I", 300), (3500, "B", 2)], ""),
        (1, [(3504, ">h", 3)], ""),
    ],
)
def test_headers_that_the_file_refutes(tmp_path, code, changes, note):
    path = patched(tmp_path / "s.sgy", code, *changes)
    stack, (shot,) = read_stack(path, "s.sgy"), read_shot_file(path.read_bytes(), "s.sgy")
    for traces, notes in ((stack.read(stack.live), stack.notes), (shot.gather.traces, shot.notes)):
        assert_allclose(traces, TRACES, 2e-6)
        assert [note in text for text in notes] == [True] * bool(note)


def test_ibm_floats_with_one_exponent_a_trace_are_read_and_rewritten(tmp_path):
    data = bytearray(patched(tmp_path / "s.sgy", 1).read_bytes())
    words = np.frombuffer(data, ">u4", offset=3600).reshape(12, -1)[:, 60:]
    words[:] = np.where(TRACES < 0, 0xC2000000, 0x42000000) + np.round(np.abs(TRACES) * 2**16)
    (tmp_path / "s.sgy").write_bytes(data)
    stack = read_stack(tmp_path / "s.sgy", "s.sgy")
    assert_allclose(stack.read(stack.live), TRACES, 0, 1e-5)
    scaled = TRACES * np.geomspace(1e-20, 1e20, 12)[:, None] * (np.arange(300) > 0)
    stack.rewrite(tmp_path / "out.sgy", [(stack.live, scaled)])
    assert_allclose(read_segy(tmp_path / "out.sgy"), scaled, 1e-6)


def test_the_interval_of_revision_2_and_the_users_word(tmp_path):
    rounded = [(3216, ">H", 62), (3600 + 116, ">H", 62)]
    exact = read_stack(patched(tmp_path / "a.sgy", 5, *rounded, (3272, ">d", 62.5), (3500, "B", 2)), "a")
    assert (exact.interval_s, exact.notes) == (62.5e-6, [])
    path = patched(tmp_path / "b.sgy", 5, *rounded)
    assert "may be 62.5" in read_stack(path, "b").notes[0]
    told = read_stack(path, "b", interval_us=62.5, sample_format="ibm")
    assert (told.interval_s, told.layout.code, told.notes) == (62.5e-6, 1, [])
    with pytest.raises(InputError, match="--interval"):
        read_stack(patched(tmp_path / "c.sgy", 5, (3216, ">H", 0), (3600 + 116, ">H", 0)), "c")
