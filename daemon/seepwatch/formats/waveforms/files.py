"""Waveform files: miniSEED in bulk, and other formats through ObsPy."""

import gzip
import io
import warnings
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from pymseed import MS3TraceList, PymseedError, get_error_messages

from seepwatch.errors import InputError
from seepwatch.formats.waveforms import mseed
from seepwatch.formats.waveforms.mseed import Trace

_MAX_UNPACKED_BYTES = 500_000_000
# Named, because ObsPy's own guess would also try to unpickle the file.
_FORMATS = ("SAC", "SLIST", "TSPAIR", "GSE2", "SACXY")
KINDS = f"miniSEED, {', '.join(_FORMATS)}"


@dataclass(frozen=True)
class WaveformFile:
    """`encode` makes a file of the same format and headers, with other samples for each trace."""

    traces: Sequence[Trace]
    encode: Callable[[Sequence[np.ndarray]], bytes]


def unzipped(data: bytes, name: str) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(_MAX_UNPACKED_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name}: the gzip file is damaged ({error})") from None
    if len(data) > _MAX_UNPACKED_BYTES:
        raise InputError(f"{name}: it unpacks to over {_MAX_UNPACKED_BYTES // 10**6} MB. Split it.")
    return data


def as_mseed(data: bytes, name: str) -> bytes:
    """The waveforms of a miniSEED, SAC, SLIST, TSPAIR or GSE2 file, gzipped or not, as miniSEED."""
    data = _modernised(unzipped(data, name), name)
    if next(mseed.records_in(data), None) or mseed.is_mseed(data):
        return data
    if found := _through_obspy(data):
        return packed(found.traces, name)
    raise InputError(f"{name}: this is not a waveform file ({KINDS})")


def _modernised(data: bytes, name: str) -> bytes:
    """Records too old for libmseed, as ObsPy reads them. Any other bytes are returned as they are."""
    if not (mseed.is_mseed(data) and mseed.lacks_blockette_1000(data) and b"\0" in data[:64]):
        return data
    import obspy

    try:
        with warnings.catch_warnings(action="error"):  # it warns of samples that fail their check
            stream = obspy.read(io.BytesIO(data), format="MSEED", check_compression=False)
    except Exception:
        return data
    return packed([Trace(t.id, t.stats.starttime.ns, t.stats.sampling_rate, t.data) for t in stream], name)


def packed(traces: Sequence[Trace], name: str) -> bytes:
    parts = []
    for trace in traces:
        try:
            parts += [record.data for record in mseed.pack(trace)]
        except Exception as error:
            raise InputError(f"{name}: {trace.channel} cannot be stored as miniSEED ({error})") from None
    return b"".join(parts)


def read_waveforms(data: bytes, name: str) -> WaveformFile | None:
    """All of a file that is not zipped, or None if it is of no known format."""
    data = _modernised(data, name)
    if not next(mseed.records_in(data), None) and not (mseed.is_mseed(data) and b"\0" in data[:64]):
        return _through_obspy(data)
    records = []
    for item in mseed.scan(data, verify=True):
        if isinstance(item, mseed.Damage):
            raise InputError(f"{name}, byte {item.offset}: {item.cause}")
        records.append(item)
    if not (traces := mseed.traces_of(records)):
        raise InputError(f"{name}: it holds no samples")
    logs = b"".join(record.data for record in records if not record.count)
    return WaveformFile(traces, lambda samples: repacked(traces, samples, name) + logs)


def repacked(traces: Sequence[Trace], samples: Sequence[np.ndarray], name: str) -> bytes:
    pairs = zip(traces, samples, strict=True)
    return packed([replace(trace, samples=_narrowed(values, trace.samples.dtype)) for trace, values in pairs], name)


def _narrowed(values: np.ndarray, source: np.dtype[Any]) -> np.ndarray:
    """The source's type if that loses nothing, and else floats that keep a small part of a count."""
    if source.kind != "i":
        return values.astype(source)
    if np.abs(values).max(initial=0) < 2**31 and np.array_equal(values, np.round(values)):
        return values.astype(np.int32)
    return values.astype(np.float32 if np.abs(values).max() < 2**20 else np.float64)


def _through_obspy(data: bytes) -> WaveformFile | None:
    # Only the formats that it may be: ObsPy's text readers are slow and greedy to refuse a long file.
    head = data[:4096]
    signs = {
        "SAC": b"\0" in head,
        "SLIST": b"TIMESERIES" in head and b"TSPAIR" not in head,
        "TSPAIR": b"TIMESERIES" in head,
        "GSE2": b"WID2" in head,
        "SACXY": len(head.split(b"\n", 1)[0].split()) == 5,
    }
    for kind in (kind for kind in _FORMATS if signs[kind]):
        import obspy

        try:
            with warnings.catch_warnings(action="ignore"):
                stream = obspy.read(io.BytesIO(data), format=kind, check_compression=False)
        except Exception:  # ObsPy's readers raise anything
            continue
        if stream := obspy.Stream([trace for trace in stream if len(trace)]):
            traces = [Trace(t.id, t.stats.starttime.ns, t.stats.sampling_rate, t.data) for t in stream]
            return WaveformFile(traces, partial(_encode, stream, kind))
    return None


def _encode(stream: Any, kind: str, samples: Sequence[np.ndarray]) -> bytes:
    for trace, values in zip(stream, samples, strict=True):
        trace.data = np.round(values).astype(np.int32) if kind == "GSE2" else _narrowed(values, trace.data.dtype)
    with TemporaryDirectory() as folder:  # not every writer takes a buffer
        stream.write(str(path := Path(folder, "waveforms")), kind)
        return path.read_bytes()


def traces_in(parts: Sequence[bytes], start_ns: int, end_ns: int) -> list[Trace]:
    """The joined records that overlap a span, from pieces of day files that may each stop in the middle of one."""
    start, end = (f"{mseed.from_ns(time_ns):%Y-%m-%dT%H:%M:%S.%f}Z" for time_ns in (start_ns, end_ns))
    try:
        joined = MS3TraceList()
        for part in parts:
            joined.add_buffer(part, unpack_data=True, starttime=start, endtime=end)
        return [
            Trace(mseed.channel_of(source.sourceid), run.starttime, run.samprate, np.array(run.np_datasamples))
            for source in joined
            for run in source
            if run.numsamples and run.samprate and run.sampletype != "t"
        ]
    except (PymseedError, ValueError):  # damage, or a change of sample type: the slow way copes with both
        records = (record for part in parts for record in mseed.records_in(part))
        return mseed.traces_of(record for record in records if record.end_ns > start_ns and record.start_ns < end_ns)
    finally:
        get_error_messages()  # or intake would take them for its next record's
