from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from seepwatch.errors import InputError
from seepwatch.formats.resistivity.soundings import read_soundings
from support.survey_files import AB2, MN2, RHO, K, table, unified, wenner_line, workbook

R = RHO / K
I_MA = np.full(6, 50.0)
V_MV = R * I_MA
PLAIN = table("AB/2,MN/2,rho", AB2, MN2, RHO)


def read(text, **options):
    return read_soundings(text if isinstance(text, bytes) else text.encode(), "site/s.csv", **options)


def read_file(path, **options):
    return read_soundings(path.read_bytes(), path.name, **options)


def assert_is_the_sounding(record, mn2=MN2):
    electrodes = record.sounding.electrodes
    assert_allclose([electrodes.am_m, electrodes.an_m, record.sounding.rho_a_ohm_m], [AB2 - mn2, AB2 + mn2, RHO], 1e-5)
    assert record.readings == 6


@pytest.mark.parametrize(
    "text",
    [
        *(
            table(headings, AB2, MN2, RHO)
            for headings in (
                "ab2_m,mn2_m,rho_a_ohm_m",
                "½AB,½MN,Ra",
                "L/2,l/2,ρa",
                "AB/2 [m],MN/2 [m],Res. Ap. [Ohm-m]",
                "OA,OM,Résistivité apparente (Ω.m)",
                "Jarak Elektroda Arus AB/2,Jarak Elektroda Potensial MN/2,Tahanan Jenis",
                "Half current electrode spacing,Half potential electrode spacing,ApparentResistivity",
                "AB/2,MN/2,R (ohm.m)",
                "AB/2,MN/2,?a (?m)",
                "AB/2,MN/2,VES-01",
            )
        ),
        table("AB,MN,Resistividad", 2 * AB2, 2 * MN2, RHO),
        table("AB/2 (ft),MN/2 (ft),rho (ohm-ft)", AB2 / 0.3048, MN2 / 0.3048, RHO / 0.3048),
        table("AB/2,MN/2,R (mΩ)", AB2, MN2, 1000 * R),
        table("AB/2,MN/2,Apparent resistance (ohm)", AB2, MN2, R),
        table("AB/2,MN/2,Tension (V),Intensité (mA)", AB2, MN2, V_MV / 1000, I_MA),
        table("AB/2,MN/2,V,I\nm,m,V,mA", AB2, MN2, V_MV / 1000, I_MA),
        table("No,Spacing,,Readings,\n,AB/2,MN/2,V (mV),I (mA)", range(6), AB2, MN2, V_MV, I_MA),
        table("AB/2,MN/2,Voltaje mV,Corriente mA", AB2, MN2, -V_MV, I_MA),
        table("AB/2,MN/2,V1 (mV),V2 (mV),I1 (mA),I2 (mA)", AB2, MN2, V_MV, 2 * V_MV, I_MA, 2 * I_MA),
        table("AB/2,MN/2,rho 1,rho 2,rho rata-rata", AB2, MN2, RHO - 1, RHO + 1, RHO),
        table("AB/2,MN/2,rho", AB2, [0.5, "", "", 1, "idem", ""], RHO),
        table("AB/2,K,R", AB2, K.round(2), R),
        table("AB/2 MN/2 Apparent resistivity", AB2, MN2, RHO, separator=" "),
        table("A,B,M,N,rho", -AB2, AB2, -MN2, MN2, RHO),
        PLAIN.replace("\n5,", "\n\nAB/2,MN/2,rho\n5,"),
    ],
    ids=lambda text: text.split("\n")[0],
)
def test_one_sounding_written_many_ways(text):
    (record,) = read(text)
    assert_is_the_sounding(record)


@pytest.mark.parametrize(
    "text",
    [
        table("a (m),R (ohm)", AB2 / 1.5, RHO / (2 * np.pi * AB2 / 1.5)),
        table("Konfigurasi Wenner\nSpasi,rho", AB2 / 1.5, RHO),
        table("Wenner\nAB/2,rho", AB2, RHO),
    ],
)
def test_wenner(text):
    assert_is_the_sounding(read(text)[0], AB2 / 3)


@pytest.mark.parametrize(("heading", "mn"), [("MN", MN2), ("MN/2", 2 * MN2)])
def test_k_shows_a_mislabelled_mn(heading, mn):
    (record,) = read(table(f"AB/2,{heading},K,V (mV),I (mA)", AB2, mn, K, V_MV, I_MA))
    assert_is_the_sounding(record)
    assert "K shows" in record.notes[0]


@pytest.mark.parametrize(
    ("data", "names"),
    [
        (table("AB/2,MN/2,North,South", AB2, MN2, RHO, RHO), ["North", "South"]),
        (table("AB/2,MN/2,Rho,\n,,V-1,V-2", AB2, MN2, RHO, RHO), ["Rho V-1", "Rho V-2"]),
        (
            table("VES 1,,,,VES 2\nAB/2,MN/2,rho,,AB/2,MN/2,rho", AB2, MN2, RHO, [""] * 6, AB2, MN2, RHO),
            ["VES 1", "VES 2"],
        ),
        (f"Station:,Alpha\n{PLAIN}\nStation:,Beta\n{PLAIN}", ["Alpha", "Beta"]),
        (PLAIN + PLAIN, ["s (1)", "s (2)"]),
        (table("Site,AB/2,MN/2,rho", "aaaaaabbbbbb", *np.tile([AB2, MN2, RHO], 2)), ["a", "b"]),
    ],
)
def test_several_soundings(data, names):
    records = read(data)
    assert [record.name for record in records] == names
    for record in records:
        assert_is_the_sounding(record)


def test_every_sheet_of_a_workbook_is_searched():
    rows = [["AB/2", "MN/2", "rho"], *np.transpose([AB2, MN2, RHO]).tolist()]
    dated = [["Date:", datetime(2024, 2, 1)], *rows]  # noqa: DTZ001
    first, second = read(workbook(Cover=[["Survey"]], P1=dated, Blank=[rows[0], [1, 0.5]], P2=rows))
    assert (first.name, first.time, second.name) == ("P1", datetime(2024, 2, 1, tzinfo=UTC), "P2")
    assert "Blank" in first.notes[0]
    assert_is_the_sounding(second)


def test_dropped_rows_are_reported():
    (record,) = read(PLAIN + "15,1,#DIV/0!\n20,1,-4\n1O,1,90\n25,30,90\n30,5,95\n")
    assert record.readings == 7
    assert all(f"line {line}," in record.notes[0] for line in (8, 9, 10, 11))


def test_an_ambiguous_title_date_is_not_guessed():
    (record,) = read("Date: 01/02/2024\n" + PLAIN)
    assert record.time is None
    assert "ambiguous" in record.notes[0]


@pytest.mark.parametrize(
    ("heading", "error"), [("err (%)", 3 + 0 * RHO), ("error", 0.03 + 0 * RHO), ("std (ohm m)", 0.03 * RHO)]
)
def test_measured_errors_are_kept(heading, error):
    (record,) = read(table(f"AB/2,MN/2,rho,{heading}", AB2, MN2, RHO, error))
    assert_allclose(record.sounding.relative_error, 0.03)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("AB/2,MN/2,Res", AB2, MN2, R), "no heading names a resistivity"),
        (table("AB/2,MN/2,V,I (mA)", AB2, MN2, V_MV, I_MA), "'V' names no unit"),
        (table("AB/2,V (mV),I (mA)", AB2, V_MV, I_MA), "without a column of MN/2"),
        (table("Spacing,rho", AB2, RHO), "does not tell which spacing"),
        (table("a,n,rho", AB2, range(1, 7), RHO), "does not tell which spacing"),
        (table("AB/2,MN/2,rho,error", AB2, MN2, RHO, 0 * RHO + 3), "percent or in ohm m"),
        (table("", AB2, MN2, RHO), "found no values under headings"),
        ("AB/2,MN/2,rho\n1,0.5,10\n", "needs 3 readings"),
    ],
)
def test_what_is_ambiguous_is_refused(text, message):
    with pytest.raises(InputError, match=f"^site/s.csv, line .*{message}"):
        read(text)


def by_centre(a, b, m, n):
    return 100 + (a + b + m + n) / 4


def test_a_line_gives_the_readings_centred_on_the_midpoint():
    (record,) = read(unified(wenner_line(), by_centre), midpoint_m=11)
    assert_allclose(record.sounding.electrodes.am_m, [2, 4, 6])
    assert_allclose(record.sounding.rho_a_ohm_m, [106.5, 106, 106.5])


def test_a_missing_reading_is_not_replaced_by_its_neighbour():
    readings = [*wenner_line(), (5, 6, 8, 7)]
    whole, holed = (
        read(unified(r, by_centre), midpoint_m=11)[0] for r in (readings, [r for r in readings if r != (3, 9, 5, 7)])
    )
    assert (whole.readings, holed.readings) == (4, 3)
    assert 106 not in holed.sounding.rho_a_ohm_m


def test_a_midpoint_off_the_line_is_refused():
    with pytest.raises(InputError, match="about 90 m; the readings are centred from 3 to 19 m"):
        read(unified(wenner_line(), by_centre), midpoint_m=90)


def ohmpi_rows(time):
    return [(time, a, b, m, n, 80 * 5 / (2 * np.pi * 0.5 * (m - a)), 5.0) for a, b, m, n in wenner_line()]


@pytest.mark.parametrize("keys", ["time,A,B,M,N,Vmn [mV],I [mA]", "time,a,b,m,n,vmn_[mV],iab_[mA]"])
@pytest.mark.parametrize("as_log", [False, True])
def test_ohmpi(keys, as_log):
    rows = ohmpi_rows("2024-03-01T10:00:00") * 2 + ohmpi_rows("2024-03-02T10:00:00")
    if as_log:
        items = [dict(zip(keys.split(","), row, strict=True)) | {"R_std [%]": np.nan} for row in rows]
        text = "\n".join(
            ['{"status": "ready"}', *(f"{i['time'].replace('T', ' ')} UTC | 71 | INFO: {i}" for i in items)]
        )
    else:
        text = table(keys, *zip(*rows, strict=True))
    first, second = read(text, electrode_spacing_m=0.5, midpoint_m=2.75)
    assert_allclose([first.sounding.rho_a_ohm_m, second.sounding.rho_a_ohm_m], np.full((2, 3), 80), 1e-6)
    assert second.time == datetime(2024, 3, 2, 10, tzinfo=UTC)
    with pytest.raises(InputError, match="give the electrode spacing"):
        read(text)
    if as_log:
        assert "Left out" not in str(first.notes)
        padded, _ = read(" " + text.replace(" ", "\u00a0 "), electrode_spacing_m=0.5, midpoint_m=2.75)
        assert (padded.time, padded.notes) == (first.time, first.notes)
        first, _ = read(f"{text}\nINFO: {{'quad': [1, 4, 2, 3], 'R': 7.9}}", electrode_spacing_m=0.5, midpoint_m=2.75)
        assert f"1 of the log's lines, from line {len(rows) + 2}." in str(first.notes)


def test_a_remote_electrode_is_infinitely_far():
    readings = [(6 - n, 0, 6, 7) for n in (1, 2, 3, 4)]
    (record,) = read(unified(readings, lambda *_: 50))
    assert_allclose(record.sounding.electrodes.geometric_factor_m, 4 * np.pi * np.array([2, 6, 12, 20]))


def test_the_typed_sheets_agree(field_data):
    clean, *others = (read_file(path)[0] for path in sorted((field_data / "ves/typed").iterdir()))
    assert len(others) == 2
    for other in others:
        assert_array_equal(other.sounding.electrodes.am_m, clean.sounding.electrodes.am_m)
        assert_allclose(other.sounding.rho_a_ohm_m, clean.sounding.rho_a_ohm_m, 1e-4)
    assert others[1].time == datetime(2025, 8, 17, tzinfo=UTC)


@pytest.mark.parametrize("suffix", ["csv", "xls", "xlsx"])
def test_gbalo(field_data, suffix):
    records = read_file(field_data / f"ves/gbalo/ves_gbalo.{suffix}")
    expected = np.loadtxt(field_data / "ves/gbalo/ves_gbalo.csv", delimiter=",", skiprows=1, encoding="utf-8")
    assert [record.name for record in records] == ["SE1", "SE2", "SE3", "SE4"]
    assert_array_equal([record.sounding.rho_a_ohm_m for record in records], expected[:, 2:].T)


def test_field_sheets_report_their_faults(field_data):
    (vespy,) = read_file(field_data / "ves/vespy/sev1.xlsx")
    assert (vespy.readings, vespy.notes[0][:20]) == (29, "Dropped 6 of 35 rows")
    (myanmar,) = read_file(field_data / "ves/myanmar/Mawlamyine_data_locations_1.csv")
    assert "line 14 has 452.79 against 520.25" in myanmar.notes[0]


def test_repeat_surveys_give_the_same_layouts(field_data):
    soundings = [read_file(p, midpoint_m=23.5)[0].sounding for p in sorted((field_data / "timelapse/mulda").iterdir())]
    layouts = {
        np.array([s.electrodes.am_m, s.electrodes.an_m, s.electrodes.bm_m, s.electrodes.bn_m]).tobytes()
        for s in soundings
    }
    assert (len(soundings), len(layouts), len(soundings[0].rho_a_ohm_m)) == (24, 1, 32)


def test_syscal_agrees_with_its_own_voltages(field_data):
    (record,) = read_file(field_data / "timelapse/syscal/17031501.csv", midpoint_m=2.9)
    assert record.readings == 13
    assert (record.sounding.electrodes.geometric_factor_m > 0).all()
    assert not any("disagrees" in note for note in record.notes)
