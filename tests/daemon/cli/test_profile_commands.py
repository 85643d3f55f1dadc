import json

import numpy as np
import pytest
from typer.testing import CliRunner

from seepwatch.cli import app
from seepwatch.errors import InputError
from support.projects import SOUNDING, seepwatch
from support.survey_files import one_mode_seg2

CURVE = "frequency_hz,velocity_m_s\n6,262\n8,251\n10,238\n13,205\n16,160\n20,131\n26,119\n34,115\n45,114\n"


def run(*arguments):
    """In this process, to spare the start-up."""
    printed = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout
    return json.loads(printed) if "--json" in arguments else printed


@pytest.fixture
def sounding(tmp_path):
    (path := tmp_path / "line.csv").write_bytes(SOUNDING)
    return path


def test_ves_with_bounds_that_fix_a_thickness(sounding, tmp_path):
    (bounds := tmp_path / "bounds.csv").write_text("thickness_min_m,thickness_max_m,min,max\n3,3,10,500\n,,5,100\n")
    options = ("--bounds", bounds, "--error", 0.05, "--seed", 3, "--json")
    (found,) = run("ves", sounding, *options, "--plot", tmp_path / "plot.png")["soundings"]
    top, half_space = found["layers"]
    assert (found["name"], found["readings"], half_space["thickness_m"]) == ("line", 8, None)
    assert top["thickness_m"] == pytest.approx([3, 3, 3])
    assert top["resistivity_ohm_m"][0] < 100 < top["resistivity_ohm_m"][2]
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert seepwatch("ves", sounding, *options)["soundings"] == [found]


def test_another_search_finds_the_same_ground(sounding):
    usual, other = (run("ves", sounding, "--layers", 2, "--search", name, "--json") for name in ("rrpso", "vfsa"))
    assert other["soundings"][0]["search"] != usual["soundings"][0]["search"]
    assert other["soundings"][0]["rms_percent"] == pytest.approx(usual["soundings"][0]["rms_percent"], rel=0.01)


def test_masw_from_field_shots(field_data, tmp_path):
    shots = [field_data / f"masw/wghs/{number}.dat" for number in (6, 7, 11, 12)]
    found = run("masw", *shots, "--layers", 3, "--json", "--plot", tmp_path / "plot.html")
    picked = np.interp([15, 20, 30], found["curve"]["frequency_hz"], found["curve"]["velocity_m_s"])
    assert picked == pytest.approx([205, 199, 189], rel=0.04)
    assert [layer.keys() for layer in found["layers"]] == [{"thickness_m", "vs_m_s"}] * 3
    assert "<svg" in (tmp_path / "plot.html").read_text()


def test_joint_gives_all_three_keys(sounding, tmp_path):
    (curve := tmp_path / "curve.csv").write_text(CURVE)
    found = run("joint", sounding, curve, "--layers", 2, "--json")
    assert found["layers"][0].keys() == {"thickness_m", "resistivity_ohm_m", "vs_m_s"}
    assert found["layers"][0]["thickness_m"][1] == pytest.approx(3.3, rel=0.25)
    assert "half-space" in run("joint", sounding, curve, "--layers", 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--error", 5], "0.05 is 5%"),
        (["--search", "ants"], "one of rrpso"),
        (["--plot", "plot.bmp"], "name the plot with"),
        (["--bounds", "none.csv"], "none.csv"),
    ],
)
def test_mistakes_get_a_message(sounding, options, message):
    with pytest.raises(InputError, match=message):
        run("ves", sounding, *options)


def test_picking_within_bounds_and_the_image_of_a_refusal(tmp_path):
    (shot := tmp_path / "shot.sg2").write_bytes(one_mode_seg2())
    curve = run("masw", shot, "--pick-hz", 15, 30, "--layers", 1, "--json")["curve"]
    assert 15 <= min(curve["frequency_hz"]) < max(curve["frequency_hz"]) <= 30
    with pytest.raises(InputError, match=r"confined to 400 to 900 m/s.*image is in"):
        run("masw", shot, "--pick-m-s", 400, 900, "--plot", tmp_path / "image.svg")
    assert "Dispersion image" in (tmp_path / "image.svg").read_text()
