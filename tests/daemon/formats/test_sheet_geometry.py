"""Sounding sheets and dispersion tables: arrays, units, modes, and readings that no ground could give.

Each sheet is of uniform ground, whose resistance is rho / 2 pi x (1/AM - 1/AN - 1/BM + 1/BN).
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from seepwatch.errors import InputError
from seepwatch.formats.resistivity.soundings import read_soundings
from seepwatch.formats.tables.dispersion import read_dispersion
from support.settling import advised
from support.survey_files import table

RHO, FOOT_M = 60.0, 0.3048
L, N = np.array([2.0, 4, 7, 12, 20, 35]), np.arange(1.0, 7)
ONE, FAR = np.ones(6), np.full(6, np.inf)
SYMMETRIC, HALF = np.array([L - 1, L + 1, L + 1, L - 1]), np.array([L - 1, L + 1, FAR, FAR])
DIPOLES = 3 * np.array([N, N + 1, N + 1, N + 2])


def ohms(distances):
    return RHO / (2 * np.pi) * ([1, -1, -1, 1] @ (1 / np.asarray(distances)))


R, K = ohms(SYMMETRIC), RHO / ohms(SYMMETRIC)


def sounding(text, **columns):
    (record,) = read_soundings(text.encode(), "s.csv", columns=columns)
    return record


def assert_uniform(record, distances):
    assert_allclose(list(vars(record.sounding.electrodes).values()), distances, 1e-4)
    assert_allclose(record.sounding.rho_a_ohm_m, RHO, 1e-4)


def first_line(text):
    return text.split("\n")[0] if isinstance(text, str) else ""


@pytest.mark.parametrize(
    ("text", "distances"),
    [
        (table("Three-electrode sounding\nOA,MN,R", L, 2 * ONE, R / 2), HALF),
        (table("Half-Schlumberger\nAB/2,MN/2,R", L, ONE, R / 2), HALF),
        (table("AO,MN/2,K,R", L, ONE, 2 * K, R / 2), HALF),
        (table("Array,AB/2,MN/2,R", ["pole-dipole"] * 6, L, ONE, R / 2), HALF),
        (table("AM,AN,BM,BN,R", L - 1, L + 1, [""] * 6, ["inf"] * 6, R / 2), HALF),
        (table("Dipole-dipole\na,n,R", 3 * ONE, N, ohms(DIPOLES)), DIPOLES),
        (table("a,n,K,R", 3 * ONE, N, RHO / ohms(DIPOLES), ohms(DIPOLES)), DIPOLES),
        (table("Pole-pole\na,R", L, ohms([L, FAR, FAR, FAR])), [L, FAR, FAR, FAR]),
        (table("All distances in feet\nAB/2,MN/2,R", L / FOOT_M, ONE / FOOT_M, R), SYMMETRIC),
        (table("Elevation 300 ft\nAB/2,MN/2,R", L, ONE, R), SYMMETRIC),
        (table("Units: ft, ohm-ft\nAB/2,MN/2,rho", L / FOOT_M, ONE / FOOT_M, ONE * RHO / FOOT_M), SYMMETRIC),
        (table("AB/2 (ft),MN/2 (ft),K,R", L / FOOT_M, ONE / FOOT_M, K, R), SYMMETRIC),
        (table("AB/2,MN/2,R,Unit", L, ONE, R * [1, 1, 1, 1e3, 1e3, 1e3], ["ohm", "", "", "mΩ", "", ""]), SYMMETRIC),
        (table("AB/2,MN/2,V,I", L, ONE, [f"{v:.6g} V" for v in R / 10], ["100 mA"] * 6), SYMMETRIC),
        (table("AB/2,MN/2,rho,valid", [*L, 50], [1] * 7, [RHO] * 6 + [900], [1] * 6 + [0]), SYMMETRIC),
    ],
    ids=first_line,
)
def test_arrays_and_units(text, distances):
    assert_uniform(sounding(text), distances)


@pytest.mark.parametrize(
    ("text", "message", "distances"),
    [
        (table("AB/2,MN/2,K,R", L, ONE, 2 * K, R / 2), "K is twice", HALF),
        (table("AB/2,MN/2,K,R", L, ONE, 7 * K, R), "K disagrees with the spacings throughout", SYMMETRIC),
        (table("Pole-dipole\nAB/2,MN/2,K,R", L, ONE, K, R), "its K or its AB is of four", SYMMETRIC),
        (table("Dipole-dipole\nAB/2,MN/2,R", L, ONE, R), "an array that has no", SYMMETRIC),
        (table("AM,AN,R", L - 1, L + 1, R / 2), "of which array", HALF),
        (table("AB/2,MN/2,Resistivity (Ω)", L, ONE, R), "falls as a resistance", SYMMETRIC),
        (table("AB/2,MN/2,R (ohm)", L, ONE, RHO * ONE), "no layered ground rises faster", SYMMETRIC),
        (table("Resistivity survey\nAB/2,MN/2,Reading", L, ONE, R), "falls as a resistance", SYMMETRIC),
        (table("AB/2 (paces),MN/2,R", L, ONE, R), "'paces'", SYMMETRIC),
        (table("AB/2,MN/2,rho (x1000)", L, ONE, RHO * ONE), "power of ten", SYMMETRIC),
    ],
    ids=first_line,
)
def test_a_question_and_its_answer(text, message, distances):
    with pytest.raises(InputError, match=message) as refusal:
        sounding(text)
    assert_uniform(sounding(text, **advised(refusal.value)), distances)


def test_columns_by_number_and_their_account():
    record = sounding(table("", L, ONE, N, R, separator=" "), **{"1": "AB/2", "2": "MN/2", "4": "R (ohm)"})
    assert_uniform(record, SYMMETRIC)
    assert record.account == "Used: column 1 as AB/2; column 2 as MN/2; column 4 as resistance. Passed over: column 3."


def test_a_table_of_positions_also_has_its_units_marks_and_account():
    record = sounding(
        table(
            "Resistivity in ohm cm\nA (m),B (m),M (m),N (m),rho,use,Crew",
            -L,
            L,
            -ONE,
            ONE,
            100 * RHO * ONE,
            [1] * 5 + [0],
            N,
        )
    )
    assert_allclose(record.sounding.rho_a_ohm_m, [RHO] * 5)
    assert record.account.endswith("Passed over: 'Crew'.")


def test_voltages_at_the_noise_floor_are_named():
    with pytest.raises(InputError, match="noise floor"):
        sounding(table("AB/2,MN/2,V (mV),I (mA)", L, ONE, [0.03, 0.02, 0.04] * 2, 20 * ONE))
    tail = sounding(table("AB/2,MN/2,R", L, ONE, np.maximum(R, R[3])))
    assert "faster than slope 1" in tail.notes[0]
    assert not sounding(table("AB/2,MN/2,rho", L, ONE, 10 * L)).notes  # over an insulator


def test_readings_across_the_page_are_refused():
    rows = "".join(f"{site},4,3,2,1,{site}\n" for site in (11, 12, 13))
    with pytest.raises(InputError, match="across the page"):
        sounding("Wenner resistivity\nSite,Spacing (m),,,,Point\n,1,2,4,8,\n" + rows)


F, V = np.array([6.0, 9, 14, 22]), np.array([240.0, 210, 180, 170])
CURVE, OTHER = table("f (Hz),v (m/s)", F, V), table("f (Hz),v (m/s)", F + 30, 2 * V)
BOTH = [*F, *(F + 30)], [*V, *(2 * V)]


@pytest.mark.parametrize(
    "text",
    [
        table("f,Velocity (feet per second)", F, V / FOOT_M),
        table("f,c (km s-1)", F, V / 1000),
        table("f,Slowness (ms/ft)", F, 1000 * FOOT_M / V),
        table("Velocities in ft/s\nf,velocity", F, V / FOOT_M),
        table("f,velocity,unit", F, V / 1000, ["km/s"] * 4),
        table("f,M0 velocity,M1 velocity,Love velocity", F, V, 2 * V, V / 2),
        table("f,v,mode", *BOTH, ["fundamental"] * 4 + ["1st"] * 4),
        table("f,v,wave", *BOTH, ["Rayleigh", "", "", "", "Love", "", "", ""]),
        table("f,v,valid", *BOTH, ["yes"] * 4 + ["no"] * 4),
        f"#rayleigh 0\n{CURVE}#rayleigh 1\n{OTHER}",
        f"Love wave\n{OTHER}Rayleigh wave\n{CURVE}",
        f"Line M1, Love Creek\n{CURVE}",
        table("# 2 Rayleigh dispersion mode(s)\n# Mode 0", F, 1 / V, separator=" ") + "# Mode 1\n40 0.002\n",
    ],
    ids=first_line,
)
def test_only_the_fundamental_rayleigh_mode_is_read(text):
    curve = read_dispersion(text.encode(), "d.csv").curve
    assert_allclose([curve.frequency_hz, curve.velocity_m_s], [F, V], 1e-5)


@pytest.mark.parametrize(
    "text",
    [
        *(f"{title}\n{CURVE}" for title in ("Love waves", "Rayleigh, mode 2", "First higher mode", "Group velocity")),
        table("f,Love velocity", F, V),
        table("f,Velocity (knots)", F, V),
    ],
    ids=first_line,
)
def test_another_curve_is_refused_until_the_user_vouches_for_it(text):
    with pytest.raises(InputError) as refusal:
        read_dispersion(text.encode(), "d.csv")
    assert_allclose(read_dispersion(text.encode(), "d.csv", columns=advised(refusal.value)).curve.velocity_m_s, V)


def test_a_velocity_beside_feet_is_a_question():
    data = table("wavelength (ft),velocity", V / F / FOOT_M, V / FOOT_M).encode()
    with pytest.raises(InputError, match="beside feet") as refusal:
        read_dispersion(data, "d.csv")
    assert_allclose(read_dispersion(data, "d.csv", columns=advised(refusal.value)).curve.velocity_m_s, V, 1e-5)


def test_a_jump_to_another_mode_is_named():
    assert not read_dispersion(CURVE.encode(), "d.csv").notes
    assert "At 24 Hz" in read_dispersion(f"{CURVE}24,300\n".encode(), "d.csv").notes[0]
