"""A 100 ohm m half-space, written in the many ways that MT files are."""

import numpy as np
import pytest

from seepwatch.formats.mt.signals import File
from seepwatch.formats.waveforms.files import packed
from seepwatch.formats.waveforms.mseed import Trace
from seepwatch.kinds.mt.processing import finished, from_files
from seepwatch.settings.mt import Processing
from support import mt

HALF_SPACE = ([], [100])
HX, HY, _, EX, EY = mt.fields(1500, 20, np.random.default_rng(0), HALF_SPACE, e_noise=0.01)[:5]
FREQUENCY_HZ = np.geomspace(300, 0.3, 7)
Z = mt.layered_z(FREQUENCY_HZ, *HALF_SPACE)
DIPOLES = {"ex": {"dipole_m": 40}, "ey": {"dipole_m": 40}}


def curves_of(data, name="site.csv", **options):
    settings = Processing(notch="off", outliers="keep", **options)
    return finished(from_files("site", [File(name, data)], settings, {}), settings)


def assert_half_space(curves, warning=None):
    assert curves.edi.is_calibrated
    assert np.median(curves.edi.impedance.rho_ohm_m, axis=0) == pytest.approx(100, rel=0.03)
    assert np.median(curves.edi.impedance.phase_deg, axis=0) == pytest.approx(45, abs=1)
    assert [warning in text for text in curves.warnings] == [True] if warning else not curves.warnings


def text(heading, h=1.0, e=1.0, *first):
    rows = np.transpose([*first, h * HX, h * HY, e * EX, e * EY])
    return "\n".join([heading, *(",".join(f"{value:.8g}" for value in row) for row in rows)]).encode()


@pytest.mark.parametrize(
    ("heading", "h", "e", "options"),
    [
        ("Bx [pT],By [pT],Ex/mV/m,Ey/mV/m", 1e3, 1e-3, {}),
        ("Bx (T),By (T),Ex north (V m-1),Ey east (V m-1)", 1e-9, 1e-6, {}),
        ("Hx (A/m),Hy (A/m),Ex (µV/m),Ey (µV/m)", 1 / (400 * np.pi), 1, {}),
        ("hx,hy,ex,ey\nnT,nT,mV,mV", 1, 0.04, DIPOLES),
        ("hx_nT,hy_nT,ex_V,ey_V", 1, 4e-5, DIPOLES),
        ("# Battery 12 V\n# Ex and Ey in mV/m, coils in pT\nhx,hy,ex,ey", 1e3, 1e-3, {}),
        ("hx (a.u.),hy (a.u.),ex,ey", 1e3, 1, {"columns": ("hx(pt)", "hy(pt)", "ex", "ey")}),
    ],
)
def test_a_unit_counts_wherever_the_file_states_it(heading, h, e, options):
    assert_half_space(curves_of(text(heading, h, e), rate_hz=20, **options))


@pytest.mark.parametrize(
    "heading",
    [
        "hx,hy,Ex (mV),Ey (mV)",
        "Hx (mV),Hy (mV),ex,ey",
        "hx_raw,hy_raw,ex_raw,ey_raw",
        "hx,hy,ex,ey\ncounts,counts,counts,counts",
        "Units: counts\nhx,hy,ex,ey",
        "hx (0.1 nT),hy (0.1 nT),ex,ey",
        "hx (a.u.),hy (a.u.),ex,ey",
    ],
)
def test_what_is_not_surely_a_field_is_uncalibrated(heading):
    curves = curves_of(text(heading), rate_hz=20)
    assert not curves.edi.is_calibrated
    assert curves.warnings[0].startswith("Uncalibrated")


def test_a_field_is_not_divided_by_the_dipole_again():
    curves = curves_of(text("hx,hy,ex (mV/km),ey"), rate_hz=20, ex={"dipole_m": 40})
    assert_half_space(curves, "`dipole_m` was not applied")


def test_the_unit_of_time():
    for heading, step in (("Time (ms)", 50), ("t_min", 0.05 / 60), ("time", 0.05)):
        assert_half_space(curves_of(text(f"{heading},hx,hy,ex,ey", 1, 1, step * np.arange(1500))))
    assert "taken as seconds" in curves_of(text("time,hx,hy,ex,ey", 1, 1, 50 * np.arange(1500))).warnings[0]
    ticks = text("time (ticks),hx,hy,ex,ey", 1, 1, 4 * np.arange(1500))
    with pytest.raises(ValueError, match="in ticks, which is not understood"):
        curves_of(ticks)
    assert_half_space(curves_of(ticks, rate_hz=20))


@pytest.mark.parametrize("heading", ["hx,hy,ey,ex", "hy,hx,ex,ey"])
def test_swapped_channels_are_named_as_that(heading):
    curves = curves_of(text(heading), rate_hz=20)
    assert curves.edi.impedance.is_miswired()
    assert ["probably swapped" in warning for warning in curves.warnings] == [True]


@pytest.mark.parametrize("e_rate_hz", [20.000002, 20.003])
def test_two_letter_channels_whose_loggers_state_their_own_rates(e_rate_hz):
    # The series are periodic, so their spectra give the samples that the faster clock would have taken.
    waves = np.exp(2j * np.pi * np.outer(np.arange(1500) / e_rate_hz, np.fft.fftfreq(1500, 1 / 20))) / 1500
    traces = [Trace(f"XX.M..{code}", 10**18, 20, samples) for code, samples in (("BX", HX), ("BY", HY))]
    traces += [
        Trace(f"XX.M..{code}", 10**18, e_rate_hz, (waves @ np.fft.fft(e)).real) for code, e in (("EX", EX), ("EY", EY))
    ]
    curves = curves_of(packed(traces, "m"), "m.mseed", **{name: {"gain": 1} for name in ("ex", "ey", "hx", "hy")})
    assert_half_space(curves)
    assert curves.edi.impedance.phase_deg[0] == pytest.approx(45, abs=1)


def edi(z, head="", rho=None):
    blocks = {"FREQ": FREQUENCY_HZ, "ZXYR": z.real, "ZXYI": z.imag, "ZYXR": -z.real, "ZYXI": -z.imag}
    blocks |= {"RHOXY": np.full(7, rho)} if rho else {}
    body = "".join(f">{key} //7 ! a remark !\n{' '.join(map(str, row))}\n! and 1 more\n" for key, row in blocks.items())
    return f">HEAD\n{head}\n>=MTSECT\n{body}>END\n".encode()


OHM = 4e-4 * np.pi


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        (edi(Z, "UNITS=M"), None),
        (edi(Z, "UNITS=millivolts_per_kilometer_per_nanotesla", rho=100), None),
        (edi(Z * OHM, 'UNITS="Ohm" EMPTY=1e32'), "converted"),
        (edi(Z * OHM, ">INFO\nImpedance units: [V/m]/[A/m]"), "converted"),
        (edi(Z * 1e3, ">INFO\ntransfer_function.units = [V/m]/[T]"), "converted"),
        (edi(Z * OHM, rho=100), "own resistivities"),
        (edi(Z, rho=25), "4 times the resistivities"),
        (edi(Z.conj(), r">INFO" "\n" r"SIGNCONVENTION=exp(- i\omega t)"), "signs of its phases were changed"),
        (edi(Z.conj(), ">INFO\ntransfer_function.sign_convention = -"), "signs of its phases were changed"),
        (edi(Z, ">INFO\nTime dependence e^(-iwt)"), "were kept"),
    ],
    ids=range(10),
)
def test_an_edi_files_units_and_convention(data, warning):
    assert_half_space(curves_of(data, "site.edi"), warning)


def test_an_edi_file_that_is_not_sure_says_so():
    assert not curves_of(edi(Z, "UNITS=counts/nT"), "site.edi").edi.is_calibrated
    assert "beyond any common ground" in curves_of(edi(Z * OHM), "site.edi").warnings[0]
    assert "--conjugate" in curves_of(edi(Z.conj()), "site.edi").warnings[0]
    assert_half_space(curves_of(edi(Z.conj()), "site.edi", conjugate=True))
    assert "flipping nothing" in curves_of(edi(Z), "site.edi", flip=("ex", "ey")).warnings[0]
    with pytest.raises(ValueError, match="several soundings"):
        curves_of(edi(Z) + edi(2 * Z), "site.edi")


def spectra(remote_types, remote_is_electric):
    """The local H is a third noise, which only a remote reference sees through."""
    types = ["HX", "HY", "EX", "EY", *remote_types]
    lines = [">HEAD", *(f">{'EH'['H' in kind]}MEAS ID={n} CHTYPE={kind}" for n, kind in enumerate(types, 1))]
    lines += [">=SPECTRASECT", "//6 1 2 3 4 5 6"]
    for hz, z in zip(FREQUENCY_HZ, Z, strict=True):
        electric = [[0, z], [-z, 0]]
        mix = np.array([*np.eye(2), *electric, *(electric if remote_is_electric else np.eye(2))])
        cross = mix @ mix.conj().T + np.diag([0.5, 0.5, 0.01, 0.01, 0.01, 0.01])
        packed_cross = np.tril(cross.real) + np.triu(cross.imag.T, 1)
        lines += [f">SPECTRA FREQ={hz} AVGT=900 //36", " ".join(map(str, packed_cross.ravel()))]
    return "\n".join([*lines, ">END"]).encode()


@pytest.mark.parametrize("types", ["HX HY", "RX RY", "RRHX RRHY", "EX EY", "REX REY"])
def test_spectra_use_their_remote_whether_coils_or_dipoles(types):
    assert_half_space(curves_of(spectra(types.split(), "E" in types), "site.edi"))


def test_spectra_say_when_their_other_channels_were_not_used():
    assert "no remote reference was used" in curves_of(spectra(["A1", "A2"], False), "site.edi").warnings[0]
