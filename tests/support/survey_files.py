"""Small survey files, written from their formats' descriptions."""

import io
import struct

import numpy as np

AB2 = np.array([1.5, 2, 3, 5, 8, 12])
MN2 = np.array([0.5, 0.5, 0.5, 1, 1, 1])
RHO = np.array([100, 110, 125.5, 140, 150, 120])
K = np.pi * (AB2**2 - MN2**2) / (2 * MN2)


def table(headings, *columns, separator=","):
    cells = [[cell if isinstance(cell, str) else f"{cell:.7g}" for cell in row] for row in zip(*columns, strict=True)]
    return "\n".join([headings, *map(separator.join, cells)]) + "\n"


def workbook(**sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def wenner_line(electrodes=12):
    """Electrode numbers A, B, M and N of every Wenner reading on a line."""
    return [(i, i + 3 * a, i + a, i + 2 * a) for a in range(1, 4) for i in range(1, electrodes - 3 * a + 1)]


def unified(readings, rho, spacing_m=2.0, electrodes=12):
    lines = [f"{electrodes}# Number of sensors", "# x z", *(f"{spacing_m * i} 0" for i in range(electrodes))]
    lines += [f"{len(readings)}# Number of data", "# a b m n rhoa"]
    return "\n".join(lines + [" ".join(map(str, [*r, rho(*r)])) for r in readings]).encode()


def seg2(traces, about, strings_of, order="<", code=4):
    """`strings_of(channel)` gives a trace's header strings. With code 3, `traces` holds the packed words."""

    def strings(items):
        parts = [f"{key} {value}".encode() + b"\0" for key, value in items.items()]
        block = b"".join(struct.pack(order + "H", len(part) + 2) + part for part in parts) + b"\0\0"
        return block + bytes(-len(block) % 4)

    blocks = []
    for channel, trace in enumerate(traces):
        text = strings(strings_of(channel))
        samples = trace.astype(order + {1: "i2", 2: "i4", 3: "i2", 4: "f4", 5: "f8"}[code]).tobytes()
        count = len(trace) // 5 * 4 if code == 3 else len(trace)
        head = struct.pack(order + "HHIIB", 0x4422, 32 + len(text), len(samples), count, code)
        blocks.append(head.ljust(32, b"\0") + text + samples)
    head = struct.pack(order + "4H6B", 0x3A55, 1, 4 * len(traces), len(traces), 1, 0, 0, 1, 10, 0).ljust(32, b"\0")
    starts = 32 + 4 * len(traces) + len(strings(about)) + np.cumsum([0, *map(len, blocks[:-1])])
    return head + starts.astype(order + "u4").tobytes() + strings(about) + b"".join(blocks)


def segy(path, traces, header_of, code=5, endian="big", feet=False):
    """Written by segyio. `header_of(index)` gives trace header values by byte position."""
    import segyio

    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount, spec.endian = code, range(traces.shape[1]), len(traces), endian
    with segyio.create(str(path), spec) as file:
        file.bin.update({segyio.BinField.MeasurementSystem: 1 + feet})
        for index, trace in enumerate(traces):
            file.header[index] = {115: traces.shape[1], 117: 500} | header_of(index)
            file.trace[index] = trace.astype(file.dtype)
    return path.read_bytes()


def one_mode_seg2(first_m=0):
    """A simulated shot on 24 receivers from `first_m`, with one mode that slows from 300 to 150 m/s."""
    frequency = np.fft.rfftfreq(400, 1 / 250)
    delay_s = 0.1 + (8 + 2 * np.arange(24)[:, None]) / (150 + 150 * np.exp(-frequency / 15))
    traces = np.fft.irfft(frequency**2 * np.exp(-frequency / 12 - 2j * np.pi * frequency * delay_s))
    strings = {"SAMPLE_INTERVAL": 0.004, "SOURCE_LOCATION": first_m - 8}
    return seg2(traces, {}, lambda channel: strings | {"RECEIVER_LOCATION": first_m + 2 * channel})
