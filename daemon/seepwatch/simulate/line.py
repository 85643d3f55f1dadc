"""A simulated electrode line along a crest. Its leak is a few metres wide, and its electrodes are not all sound."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from seepwatch.simulate import bank
from seepwatch_core.ert import LineSolver

LEAK_ALONG_M, LEAK_WIDTH_M = 38.0, 10.0
_X_M = np.arange(0, 64, 2, dtype=np.float64)
_SHAPES = [(a, 0, (n + 1) * a, (n + 2) * a) for a in (1, 2) for n in range(1, 6)]
_SHAPES += [(0, 3 * a, a, 2 * a) for a in (1, 2, 4, 6, 8)]
_TREE_AT_M = 14.0
_CUT_ELECTRODE, _CUT_DAYS = 6, (400, 460)


def survey_files(
    station: str, section: bank.Section, climate: bank.Climate, rng: np.random.Generator
) -> Iterator[tuple[str, str, bytes]]:
    """Station, file name and content in the unified format, oldest first."""
    abmn = np.array([np.add(shape, start) for shape in _SHAPES for start in range(len(_X_M) - max(shape))])
    solver = LineSolver(_X_M, 0 * _X_M, abmn)
    x_m, depth_m = solver.grid.x_m[:, None], solver.grid.depth_m
    uneven = 0.2 * np.sin(x_m / 5 + depth_m / 2) + 0.1 * np.sin(x_m / 1.7)
    roots = np.exp(-(((x_m - _TREE_AT_M) / 3) ** 2) - (depth_m / 1.3) ** 2)
    in_leak = np.abs(x_m - LEAK_ALONG_M) < LEAK_WIDTH_M / 2
    for day in reversed(range(bank.DAYS - 1, -1, -bank.SURVEY_EVERY_DAYS)):
        sound, leaking = (
            bank.resistivity_at(depth_m, s, climate, day) for s in (replace(section, leak_m=None), section)
        )
        drying = 0.4 * max(np.sin(climate.season_rad[day]), 0) * roots
        resistance_ohm = solver.resistance_ohm(np.where(in_leak, leaking, sound) * np.exp(uneven + drying))
        resistance_ohm *= rng.lognormal(0, 0.015, len(abmn))
        kept = (abmn != _CUT_ELECTRODE).all(axis=1) | (not _CUT_DAYS[0] < day < _CUT_DAYS[1])
        rows = [
            f"{a} {b} {m} {n} {r:.5g}" for (a, b, m, n), r in zip(abmn[kept] + 1, resistance_ohm[kept], strict=True)
        ]
        lines = [str(len(_X_M)), "# x z", *(f"{x:g} 0" for x in _X_M), str(len(rows)), "# a b m n r", *rows, ""]
        yield station, f"simulated_{climate.time(day):%Y%m%dT%H%M}.dat", "\n".join(lines).encode()
