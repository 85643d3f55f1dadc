"""The table readers beside numpy.loadtxt, which has nothing to detect or check, and beside ten times the rows."""

import io
import time
import tracemalloc
from datetime import date, timedelta
from functools import partial

import numpy as np

from seepwatch.formats.resistivity.soundings import read_soundings
from seepwatch.formats.shots.files import read_shot_file
from seepwatch.formats.tables.dispersion import read_dispersion
from seepwatch.formats.tables.environment import read_environment


def csv(headings, rows):
    return "\n".join([headings, *(",".join(map(str, row)) for row in rows)]).encode()


def milliseconds(call):
    call()
    start, count = time.process_time(), 0
    while time.process_time() - start < 0.5:
        call()
        count += 1
    return 1000 * (time.process_time() - start) / count


def peak_bytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def cases(times):
    rng = np.random.default_rng(0)
    days = [(date(2000, 1, 1) + timedelta(day), *rng.uniform(0, 20, 3).round(2)) for day in range(730 * times)]
    return {
        "sounding, 20 rows": (
            read_soundings,
            csv("ab2_m,mn2_m,rho_a_ohm_m", [(2 + n, 0.5, 43.25) for n in range(20 * times)]),
        ),
        "dispersion, 40 rows": (
            read_dispersion,
            csv("frequency_hz,velocity_m_s", [(5 + n, 180.5) for n in range(40 * times)]),
        ),
        "weather, 730 rows": (read_environment, csv("time,air_temperature_c,rain_mm,water_level_m", days)),
        "text shot, 48 x 4,000": (
            partial(read_shot_file, spacing_m=1, offset_m=5, rate_hz=1000),
            csv("shot 1", rng.normal(size=(4000 * times, 48)).round(6)),
        ),
    }


if __name__ == "__main__":
    print(f"{'file':24}{'CPU ms':>8}{'x loadtxt':>11}   at ten times the rows: time, memory")
    for (label, (reader, data)), (_, large) in zip(cases(1).items(), cases(10).values(), strict=True):
        usual, tenfold = partial(reader, data, "file.csv"), partial(reader, large, "file.csv")
        columns = range(label.startswith("weather"), data.splitlines()[1].count(b",") + 1)
        ours = milliseconds(usual)
        bare = milliseconds(lambda d=data, c=columns: np.loadtxt(io.BytesIO(d), delimiter=",", skiprows=1, usecols=c))
        growth = f"{milliseconds(tenfold) / ours:.1f} x, {peak_bytes(tenfold) / peak_bytes(usual):.1f} x"
        print(f"{label:24}{ours:8.2f}{ours / bare:11.1f}   {growth}")
