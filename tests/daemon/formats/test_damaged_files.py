"""Whatever the bytes, a reader gives sound values or an InputError that names the file."""

import os
import random

import numpy as np
import pytest

from seepwatch.errors import InputError
from seepwatch.formats.resistivity.soundings import read_soundings
from seepwatch.formats.shots.files import is_shot_file, read_shot_file
from seepwatch.formats.tables.bounds import read_bounds
from seepwatch.formats.tables.dispersion import read_dispersion
from seepwatch.formats.tables.environment import read_environment
from support.survey_files import AB2, MN2, RHO, K, seg2, segy, table, unified, wenner_line, workbook

TRIALS = int(os.environ.get("SEEPWATCH_DAMAGE_TRIALS", "200"))
NAME = "field.dat"
SCRAPS = [
    *b'0 9 - . , ; " # e999 1e-320 nan inf ( / : 99999999999 AB/2 MN rho a n time \xff \xc2\xb2 \xd9\xa3'.split(),
    b"\n",
    b"\t",
    b" ",
    b"\0",
]
TRACES = np.random.default_rng(0).integers(-99, 99, (6, 40)) / 4


def soundings(data):
    for record in read_soundings(data, NAME, electrode_spacing_m=1):
        sounding = record.sounding
        assert record.readings == len(sounding.rho_a_ohm_m) >= 3
        assert_positive(sounding.rho_a_ohm_m, sounding.electrodes.geometric_factor_m, sounding.relative_error)


def dispersion(data):
    curve = read_dispersion(data, NAME).curve
    assert_positive(np.diff(curve.frequency_hz), curve.velocity_m_s, curve.error_m_s)


def environment(data):
    assert np.isfinite([value for *_, value in read_environment(data, NAME).values]).all()


def bounds(data):
    thickness, value = read_bounds(data, NAME)
    assert len(value) == len(thickness) + 1
    assert_positive(thickness, value)


def gathers(data):
    is_shot_file(data, NAME)
    for record in read_shot_file(data, NAME):
        assert np.isfinite(record.gather.offset_m).all()


def assert_positive(*arrays):
    assert all((np.isfinite(array) & (array > 0)).all() for array in arrays if array is not None)


def damage(data, rng):
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice([0, 1, 1, 2, 8, 60])
        patch = rng.choice(
            [b"", rng.choice(SCRAPS), rng.choice(SCRAPS), rng.randbytes(end - start), data[start:end] * 2]
        )
        data = data[:start] if rng.random() < 0.08 else data[:start] + patch + data[end:]
    return data


SHEET = table(
    "Date: 17 May 2024\nNo;AB/2 (m);MN/2;K;V (mV);I (mA);rho;err (%)",
    range(6),
    AB2,
    MN2,
    K,
    RHO / K,
    [1] * 6,
    RHO,
    [2] * 6,
    separator=";",
)
OHMPI = [{"time": "2024-03-01T10:00", **dict(zip("ABMN", r, strict=True)), "R [Ohm]": 2.5} for r in wenner_line()]
SAMPLES = {
    "sheet": (soundings, SHEET.replace(".", ",").encode()),
    "utf-16": (soundings, SHEET.encode("utf-16")),
    "spaces": (soundings, table("AB/2  K  R", AB2, K, RHO / K, separator="  ").encode()),
    "side by side": (soundings, (2 * table("Site,a,VES 1,VES 2", "pppqqq", AB2, RHO, RHO)).encode()),
    "unified": (soundings, unified(wenner_line(), lambda *_: 50)),
    "ohmpi": (soundings, table("time,A,B,M,N,R [Ohm]", *zip(*map(dict.values, OHMPI), strict=True)).encode()),
    "ohmpi log": (soundings, "\n".join(f"INFO: {reading}" for reading in OHMPI).encode()),
    "dispersion": (dispersion, table("wavelength,slowness,std,mode", AB2, 1 / RHO, 0.01 / RHO, [0] * 6).encode()),
    "environment": (
        environment,
        table(
            "Date,Time (UTC+7),Tmin,Tmax,Rain", [f"1{d}/05/2024" for d in range(6)], ["9:30"] * 6, AB2, AB2, RHO
        ).encode(),
    ),
    "bounds": (bounds, b"thickness_min_m,thickness_max_m,min,max\n1,2,10,100\n1,3,5,50\n,,5,50\n"),
    "seg2": (
        gathers,
        seg2(
            TRACES,
            {"ACQUISITION_DATE": "7/MAR/2024"},
            lambda c: {"SAMPLE_INTERVAL": 0.001, "RECEIVER_LOCATION": c, "SOURCE_LOCATION": -2, "DELAY": 0},
        ),
    ),
    "text gather": (
        gathers,
        table("dx = 2 m, offset 5\nt (s) g1 g2 g3 g4 g5 g6", np.arange(40) / 1000, *TRACES, separator=" ").encode(),
    ),
}


def survive(reader, data, trials):
    reader(data)
    for seed in range(trials):
        try:
            reader(damage(data, random.Random(seed)))
        except InputError as error:
            assert str(error).startswith(NAME), seed


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sample", SAMPLES)
def test_damaged_files(sample):
    survive(*SAMPLES[sample], TRIALS)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("start", [0, 3600], ids=["segy", "su"])
def test_damaged_segy(tmp_path, start):
    survive(gathers, segy(tmp_path / "s", TRACES, lambda index: {37: 5 + index, 157: 2024, 159: 9})[start:], TRIALS)


def test_damaged_workbooks(field_data):
    survive(soundings, (field_data / "ves/gbalo/ves_gbalo.xls").read_bytes(), TRIALS // 20)
    survive(soundings, workbook(A=[["a", "rho"], [1, 9], [2, 8], [3, 7]]), TRIALS // 20)


@pytest.mark.parametrize("reader", [soundings, dispersion, environment, bounds, gathers])
def test_the_wrong_kind_of_file_is_refused(reader):
    for owner, data in SAMPLES.values():
        if owner is not reader:
            with pytest.raises(InputError, match=NAME):
                reader(data)
