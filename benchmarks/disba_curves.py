"""Prints tests/core/rayleigh/disba.jsonl, which spares the tests compiling disba.

Each line is a simulated ground, and disba's fundamental mode for it.
"""

import json

import numpy as np
from disba import PhaseDispersion

from _layered import disba_layers

STEP_M_S = 0.02


def line(thickness_m, vs_m_s, poisson, frequency_hz):
    thickness_m, vs_m_s, poisson, frequency_hz = (np.round(x, 3) for x in (thickness_m, vs_m_s, poisson, frequency_hz))
    solver = PhaseDispersion(*disba_layers(thickness_m, vs_m_s, poisson), dc=STEP_M_S / 1e3)
    velocity_m_s = np.round([1e3 * solver(np.array([1 / f])).velocity[0] for f in frequency_hz], 4)
    ground = {"thickness_m": thickness_m, "vs_m_s": vs_m_s, "poisson": poisson, "frequency_hz": frequency_hz}
    return json.dumps(ground | {"velocity_m_s": velocity_m_s}, default=np.ndarray.tolist, separators=(",", ":"))


print(line([1.8, 8.2], [809, 104, 832], [0.2, 0.44, 0.487], np.linspace(4.8, 5.8, 41)))
for count in (2, 4, 7, 40):
    rng = np.random.default_rng(count)
    for _ in range(80 // count):
        thickness, vs = rng.uniform(2, 40, count - 1) / count, rng.uniform(70, 450, count)
        print(line(thickness, [*vs[:-1], 500], rng.uniform(0.2, 0.49, count), np.geomspace(3, 80, 24)))
