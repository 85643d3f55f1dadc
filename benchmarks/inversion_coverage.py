"""How often the 90% intervals hold the truth, on simulated data from SimPEG and disba.

Usage: inversion_coverage.py [--truths N] [CASE ...]
"""

import argparse
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from _layered import (
    MN2_M,
    MODELS,
    SPREAD,
    bank_ground,
    box_ground,
    disba_velocity,
    many_layer_ground,
    simpeg_sounding,
    smooth_ground,
)
from seepwatch_core.inversion import invert
from seepwatch_core.masw import pick_dispersion
from seepwatch_core.rayleigh import DispersionCurve
from seepwatch_core.ves import Electrodes, Sounding
from support.shots import as_recorded, full_wave_shot, random_site

NOISE = 0.05
FREQUENCY_HZ = np.geomspace(5, 50, 20)
VES, VS = MODELS["Field VES"], MODELS["Field Vs"]
DEPTH_RANGES_M = [(0, 2), (2, 5), (5, 10)]
BAND_M = (0.5, 12)
simpeg = cache(simpeg_sounding)


def from_curves(
    seed, ves=False, vs=False, error=NOISE, outliers=0, shift=0.0, bounded=True, reversal=np.inf, ground=box_ground
):
    """Return the profile, the true thicknesses, the true values by name, and whether layers can be compared."""
    rng = np.random.default_rng(seed)
    while True:
        thickness, rho, speed = ground(rng)
        if np.max(np.maximum.accumulate(speed) / speed) > reversal:
            continue
        if not vs or np.isfinite(velocity := disba_velocity(thickness, speed, FREQUENCY_HZ)).all():
            break
    data, bounds, truths = {}, {"thickness_bounds_m": VES.thickness_bounds_m}, {}
    if ves:
        readings = simpeg(len(rho))(np.r_[rho, thickness]) * (1 + NOISE * rng.normal(size=len(MN2_M)))
        readings[rng.choice(len(readings), outliers, replace=False)] *= rng.choice([0.4, 2.5], outliers)
        readings *= np.exp(rng.normal(0, shift, 3))[np.searchsorted([0.5, 1], MN2_M)]
        data["sounding"], truths["resistivity"] = Sounding(SPREAD, readings), rho
        bounds["resistivity_bounds_ohm_m"] = VES.bounds
    if vs:
        data["curve"] = DispersionCurve(FREQUENCY_HZ, velocity * (1 + NOISE * rng.normal(size=len(velocity))))
        bounds["vs_bounds_m_s"], truths["vs"] = VS.bounds, speed
    return invert(**data, **(bounds if bounded else {}), error=error, seed=seed), thickness, truths, bounded


def from_shot(seed, kind):
    """The same from one noisy full-wave record of 24 channels, with only Poisson's ratio given. None if refused."""
    rng = np.random.default_rng(seed)
    site = random_site(rng, rng.uniform(80, 200), kind)
    try:
        curve = pick_dispersion([as_recorded(full_wave_shot(site, 8 + 2.0 * np.arange(24)), rng, dead=2)]).curve
    except ValueError:
        return None
    return invert(curve=curve, poisson=site.poisson, seed=seed), site.thickness_m, {"vs": site.vs_m_s}, False


def from_few_readings(seed, readings, noise):
    """The same from a short sounding over five or six layers, with nothing given."""
    rng = np.random.default_rng(seed)
    thickness, rho, _ = many_layer_ground(rng)
    ab2_m, mn2_m = tuple(np.geomspace(2, 110, readings)), (0.5,) * readings
    observed = simpeg(len(rho), ab2_m, mn2_m)(np.r_[rho, thickness]) * rng.normal(1, noise, readings)
    return (
        invert(Sounding(Electrodes.schlumberger(ab2_m, mn2_m), observed), seed=seed),
        thickness,
        {"resistivity": rho},
        False,
    )


DEFAULTS = {"error": None, "bounded": False}
CASES = {
    "ves": {"ves": True},
    "vs": {"vs": True},
    "joint": {"ves": True, "vs": True},
    "ves-unknown-error": {"ves": True, "error": None},
    "ves-outliers": {"ves": True, "error": None, "outliers": 2},
    "ves-shifts": {"ves": True, "shift": 0.3},
    "ves-defaults": {"ves": True, **DEFAULTS},
    "ves-defaults-bank": {"ves": True, "ground": bank_ground, **DEFAULTS},
    "ves-defaults-smooth": {"ves": True, "ground": smooth_ground, **DEFAULTS},
    "ves-12-readings": {"readings": 12, "noise": 0.02},
    "ves-15-readings": {"readings": 15, "noise": 0.05},
    "vs-defaults": {"vs": True, "reversal": 1.5, **DEFAULTS},
    "vs-defaults-bank": {"vs": True, "reversal": 1.5, "ground": bank_ground, **DEFAULTS},
    "vs-defaults-smooth": {"vs": True, "ground": smooth_ground, **DEFAULTS},
    "vs-defaults-lids": {"vs": True, **DEFAULTS},
    "shots": {"kind": "stiffening"},
    "shots-soft-layer": {"kind": "soft layer"},
}


def holds(triples, truth):
    return (triples[:, 0] <= truth) & (truth <= triples[:, 2])


def score(profile, thickness, truths, bounded):
    """Whether each parameter, each mean over depth and each depth of the band was held, and the means' widths."""
    parameters, means, band, widths = [], [], [], []
    if bounded:
        triples = np.vstack([profile.thickness_m, *(getattr(profile, name).layers for name in truths)])
        parameters = holds(triples, np.concatenate([thickness, *truths.values()]))
    for name, values in truths.items():

        def log_truth(depth_m, values=values):
            return np.log(values)[np.searchsorted(np.cumsum(thickness), depth_m)]

        triples = np.array([profile.mean_between(name, *span) for span in DEPTH_RANGES_M])
        means += [*holds(np.log(triples), [log_truth(np.linspace(*span, 500)).mean() for span in DEPTH_RANGES_M])]
        widths += [*(triples[:, 2] / triples[:, 0])]
        within = (profile.depth_m >= BAND_M[0]) & (profile.depth_m <= BAND_M[1])
        band.append(holds(np.log(getattr(profile, name).band[within]), log_truth(profile.depth_m[within])).mean())
    return parameters, means, band, widths


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("cases", nargs="*", help=", ".join(CASES))
parser.add_argument("--truths", type=int, default=200)
arguments = parser.parse_args()
print(
    f"{'case':20} truths  parameters (worst-best)   means    band  95th/5th  shifted  reversed  unconverged  CPU s each"
)
for case in arguments.cases or CASES:
    start = time.process_time()
    trial = from_shot if "kind" in CASES[case] else from_few_readings if "readings" in CASES[case] else from_curves
    trials = [found for seed in range(arguments.truths) if (found := trial(seed, **CASES[case]))]
    held, means, band, widths = zip(*(score(*found) for found in trials), strict=True)
    each, profiles = 100 * np.mean(held, axis=0), [found[0] for found in trials]
    parameters = f"{each.mean():.1f}% ({each.min():.0f}-{each.max():.0f})" if each.size else "-"
    shifted = sum(bool(p.resistivity and p.resistivity.shifts) for p in profiles)
    warned = sum("higher mode" in " ".join(p.warnings) for p in profiles)
    print(
        f"{case:20} {len(profiles):6}  {parameters:>23}  {np.mean(means):6.1%}  {np.mean(band):6.1%}  "
        f"{np.median(widths):8.2f}  {shifted:7}  {warned:8}  {sum(not p.sampler.converged for p in profiles):11}  "
        f"{(time.process_time() - start) / len(profiles):10.2f}",
        flush=True,
    )
