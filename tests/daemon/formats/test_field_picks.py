"""From the public shot records to picks, against their authors' curves."""

import numpy as np
import pytest

from seepwatch.formats.shots.files import read_shot_file
from seepwatch_core.masw import pick_dispersion
from support.masw_references import FIELD_CASES, field_errors


@pytest.mark.parametrize("case", FIELD_CASES)
def test_picks_are_within_three_percent(field_data, case):
    frequency_hz, error = field_errors(field_data, case)
    band = (frequency_hz >= 12) & (frequency_hz <= 40)
    assert band.sum() >= 15
    assert np.median(np.abs(error[band])) < 0.03
    assert np.abs(error[band]).max() < 0.08


@pytest.mark.parametrize(("name", "velocity_m_s"), [("3.dat", [224, 216, 204, 188]), ("4.dat", [204, 182, 184, 188])])
def test_refraction_shots_from_inside_the_spread(field_data, name, velocity_m_s):
    """The reference picks are model-labelled, at 10, 15, 20 and 25 Hz."""
    (shot,) = read_shot_file((field_data / "masw/refrapy" / name).read_bytes(), name)
    curve = pick_dispersion([shot.gather]).curve
    picked = np.interp([10, 15, 20, 25], curve.frequency_hz, curve.velocity_m_s, np.nan, np.nan)
    assert picked == pytest.approx(velocity_m_s, rel=0.05)
    assert curve.frequency_hz[-1] < 35  # above which a higher mode takes over
