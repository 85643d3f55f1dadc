"""MT files for tests: simulated ones, and the measurements made on the public ones."""

import csv
import struct
from datetime import timedelta

import numpy as np

from seepwatch.formats.mt.edi import Edi, write_edi
from seepwatch.formats.mt.loggers import read_z3d
from seepwatch.formats.mt.signals import File
from seepwatch.kinds.mt.processing import from_files
from seepwatch.settings.mt import Processing
from seepwatch_core.mt import Channel, Run, clean
from support import mt, waves

CODES = ("HFN", "HFE", "HFZ", "HQN", "HQE")


def file(path):
    return File(path.name, path.read_bytes())


def text_of(rows, heading="", separator=" "):
    return (heading + "".join(separator.join(f"{value:.6g}" for value in row) + "\n" for row in rows.T)).encode()


def mseed_of(rows, rate_hz, start=waves.START, station="M1"):
    """A file a channel."""
    named = zip(rows.astype(np.float32), CODES, strict=False)
    return [waves.mseed_of(row, start, rate_hz, station, code, 4096) for row, code in named]


def _time(moment):
    return bytes([moment.second, moment.minute, moment.hour, moment.day, moment.month, moment.year % 100, 0, 20])


def phoenix_ts(bursts, rate_hz, start=waves.START, serial=7):
    """`bursts` are counts, as (ex, ey, hx, hy, hz) x scan, ten minutes apart."""
    data = b""
    for number, burst in enumerate(bursts):
        for second, scans in enumerate(burst.T.astype("<i4").reshape(-1, rate_hz, 5)):
            time = _time(start + timedelta(seconds=600 * number + second))
            data += struct.pack("<8sHHBB3xBH12x", time, serial, rate_hz, 5, 32, 3, rate_hz)
            data += np.frombuffer(scans.tobytes(), np.uint8).reshape(-1, 4)[:, :3].tobytes()
    return data


def phoenix_tbl(start=waves.START, serial=7):
    values = {"SNUM": serial, "EGN": 1, "HGN": 1, "FSCV": 2.45, "EXLN": 50.0, "EYLN": 25.0, "HATT": 0.25, "HNOM": 100.0}
    entries = [(key, 0, struct.pack("<i", v)) for key, v in values.items() if isinstance(v, int)]
    entries += [(key, 1, struct.pack("<d", v)) for key, v in values.items() if isinstance(v, float)]
    return b"".join(struct.pack("<5s6xB13s", k.encode(), t, v) for k, t, v in [*entries, ("FTIM", 5, _time(start))])


def phoenix_cts(counts_per_unit, level=4, serial=7):
    """Flat, but for a delay of two seconds on every channel."""
    lines = [f"2026/01/01 00:00:00, {serial}, 1, 5,"]
    for hz in np.geomspace(70, 0.1, 60):
        values = np.array([1e6, 1e6, 1e9, 1e9, 1e9]) * counts_per_unit / 2**23 * np.exp(-4j * np.pi * hz)
        lines.append(f"{hz}, {level}, " + "".join(f"{value.real}, {value.imag}, " for value in values))
    return "\r\n".join(lines).encode()


def phoenix_errors(folder):
    """Period x mode: the relative error of Z, and of the apparent resistivity, against the authors' model."""
    files = [file(folder / "phoenix" / name) for name in ("ModEM0.TS3", "ModEM0.TS4", "ModEM0.TBL", "TEST0000.cts")]
    found = from_files("", files, Processing(flip=("ex", "ey")), {}).edi.impedance
    rows = list(csv.reader((folder / "phoenix" / "reference_Z_site001.csv").read_text().splitlines()))[:0:-1]
    ratios = []
    for part, z in (("ZXY", found.z[:, 0, 1]), ("ZYX", found.z[:, 1, 0])):
        hz, real, imaginary = np.array([[row[0], *row[2:]] for row in rows if row[1] == part], float).T
        ratios.append(z / np.interp(1 / found.period_s, hz, real + 1j * imaginary))
    return np.abs(np.transpose(ratios) - 1), np.abs(np.abs(np.transpose(ratios)) ** 2 - 1)


def zonge_line_db(folder):
    """Before and after cleaning: the peak and the mean power within 1 Hz of 60, over the median out to 8 Hz."""
    from scipy.signal import welch

    (signal,) = read_z3d(file(next((folder / "zonge").glob("*.Z3D")))).signals
    run, levels = Run(signal.rate_hz, {"ex": Channel(signal.samples)}), []
    for samples in (signal.samples.astype(float), clean(run).run.channels["ex"].samples):
        hz, power = welch(samples, signal.rate_hz, nperseg=8192)
        away = np.abs(hz - 60)
        line = power[away <= 1] / np.median(power[(away > 2) & (away < 8)])
        levels.append(10 * np.log10([line.max(), line.mean()]))
    return levels


def edi_of(earth, period_s, time=None, location=None, rng=None):
    z = mt.layered_z(1 / period_s, *earth)
    z = z * (1 + (rng.normal(0, 0.005, (len(z), 2)) @ [1, 1j] if rng else 0))
    return write_edi(Edi("simulated", mt.impedance_of(period_s, z), location, time), waves.START)
