"""Events and dv/v on the public field records."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
import obspy
from obspy.signal.trigger import coincidence_trigger
from scipy.signal import lfilter, resample_poly

from seepwatch.kinds.seismic.pairs import PairValue
from seepwatch_core.filters import Chain, Despike, Detrend, Notch
from seepwatch_core.seismic import (
    NoiseBand,
    Stack,
    band_changes,
    band_pass,
    coincide,
    correlate,
    find_triggers,
    sta_lta,
    whiten,
)
from support.needs import FIELD_DATA

BAND = NoiseBand((2.5, 40), (0.2, 2))


def filtered(samples, rate_hz):
    return Chain([Despike(8, 1), Detrend(rate_hz), Notch(rate_hz)]).apply(samples)


stream, triggers = obspy.read(str(FIELD_DATA / "seismic/events/*")), []
for trace in stream:
    rate_hz = trace.stats.sampling_rate
    ratio = sta_lta(band_pass(filtered(trace.data, rate_hz), rate_hz, (10, min(40, 0.4 * rate_hz))), rate_hz)
    triggers += find_triggers(trace.id, ratio, rate_hz, trace.stats.starttime.timestamp)
theirs = coincidence_trigger("recstalta", 3.5, 1, stream.filter("bandpass", freqmin=10, freqmax=20), 3, sta=0.5, lta=10)
print("ObsPy's event                ours less that, s")
for ours, other in zip(coincide(triggers, 3), theirs, strict=True):
    print(f"{other['time']} {ours.time_s - other['time'].timestamp:+.2f}")

noise = {
    f"{t.stats.station}.{t.id[-1]}": t.data - t.data.mean() for t in obspy.read(str(FIELD_DATA / "seismic/noise/*"))
}
pairs = [("STN11.Z", "STN12.Z"), *((f"{s}.{a}", f"{s}.{b}") for s in ("STN11", "STN12") for a, b in ("ZN", "ZE", "NE"))]


def stacks(alter):
    phases = {name: whiten(filtered(alter(samples), 100), 100, 0, 3600, BAND) for name, samples in noise.items()}
    return [Stack(*correlate(phases[a], phases[b], BAND), BAND) for a, b in pairs]


def machine(frequency_hz):
    return lambda x: x + x.std() * np.sin(2 * np.pi * frequency_hz / 100 * np.arange(len(x)))


whole = stacks(lambda x: x)
cases = {
    "1% slower": (whole, stacks(lambda x: resample_poly(x, 100, 99))),
    "sources reddened": (
        whole,
        stacks(lambda x: lfilter([1], [1, -0.9], x) * (1 + 0.8 * np.sin(np.arange(len(x)) / 7000))),
    ),
    "a machine 1% slower": (stacks(machine(12)), stacks(machine(11.88))),
    "half against half": (stacks(lambda x: x[:90_000]), stacks(lambda x: x[90_000:])),
}
print(f"\n{'dv/v % (coherence)':18}" + "".join(f"{name:>22}" for name in cases))
for k, pair in enumerate(pairs):
    found = [PairValue.of(band_changes(before[k], after[k]), 0, False, False) for before, after in cases.values()]
    cells = [f"{100 * f.change:+.2f} ± {100 * f.error:.2f}" if np.isfinite(f.change) else "none" for f in found]
    print(
        f"{'-'.join(pair):18}"
        + "".join(f"{cell:>15} ({f.coherence:.2f})" for cell, f in zip(cells, found, strict=True))
    )

print("\nThe second half of the pair of stations, with a fault at the second station, against the first half")
hz = np.fft.rfftfreq(len(late := filtered(noise["STN12.Z"][90_000:180_000], 100)), 0.01)
for name, response in {
    "none": 1,
    "76 ms late": np.exp(-2j * np.pi * hz * 0.076),
    "reversed": -1,
    "10 Hz for 4.5 Hz": (4.5**2 - hz**2 + 6.3j * hz) / (10**2 - hz**2 + 14j * hz),
}.items():
    records = filtered(noise["STN11.Z"][90_000:180_000], 100), np.fft.irfft(np.fft.rfft(late) * response)
    stack = Stack(*correlate(*(whiten(record, 100, 0, 3600, BAND) for record in records), BAND), BAND)
    found = band_changes(cases["half against half"][0][0], stack)
    value = PairValue.of(found, 0, False, False)
    print(f"{name:18}{100 * value.change:+.2f} ± {100 * value.error:.2f}%, {found.sensor_fault}")
