"""The public shot records, and the curves that they should give."""

import numpy as np

from seepwatch.formats.shots.files import read_shot_file
from seepwatch.formats.tables.dispersion import read_dispersion
from seepwatch_core.masw import pick_dispersion


def _wghs(*shots):
    return [f"wghs/{shot}.dat" for shot in shots], "wghs/reference.csv"


FIELD_CASES = {f"wghs {shot}": _wghs(shot) for shot in (*range(6, 16), 26)} | {
    "wghs 6-10": _wghs(*range(6, 11)),
    "wghs 11-15": _wghs(*range(11, 16)),
    "wghs all": _wghs(*range(6, 16), 26),
    "oysand": (["oysand/Oysand_dx_2m_x1_20m_forward.dat"], "oysand/Oysand_dc.txt"),
    "model 1": (["synthetic/model1_46m_2m_-10m.su"], "synthetic/mod1_dc.txt"),
    "model 1, uneven": (["synthetic/model1_60m_Xm_-10m.su"], "synthetic/mod1_dc.txt"),
    "model 3": (["synthetic/model3_46m_2m_-10m.su"], "synthetic/mod3_dc.txt"),
}


def field_errors(field_data, case):
    """The picked frequencies, and each pick's relative difference from the reference."""
    names, reference = FIELD_CASES[case]
    folder = field_data / "masw"
    curve = pick_dispersion(
        r.gather for name in names for r in read_shot_file((folder / name).read_bytes(), name)
    ).curve
    if reference.startswith("synthetic"):
        frequency_hz, slowness = np.loadtxt((folder / reference).read_text().split("# Mode ")[1].splitlines()[1:]).T
        velocity_m_s = 1 / slowness
    else:
        known = read_dispersion((folder / reference).read_bytes(), reference).curve
        frequency_hz, velocity_m_s = known.frequency_hz, known.velocity_m_s
    return curve.frequency_hz, curve.velocity_m_s / np.interp(curve.frequency_hz, frequency_hz, velocity_m_s) - 1
