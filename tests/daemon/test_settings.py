import random

import pytest

from seepwatch.errors import InputError
from seepwatch.settings.file import read_settings
from support.projects import site


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[broker]\nprot = 1", "[broker] prot is not a setting here. Did you mean port?"),
        ("[broker]\nport = 99999", "[broker] port = 99999: it must be less than or equal to 65535"),
        ('[broker]\nurl = "http://user:secret@host"', '[broker] url: write it as "mqtt://host:1883"'),
        ('database = "postgresql://user:secret@host/name"', "database"),
        ("[broker]\nport = 8501", "are both 8501"),
        ('timezone = "Mars"', "timezone = 'Mars': use a name such as \"UTC\""),
        ('[site]\nid = "P1"', "write [[site]], with double brackets"),
        ("[[site]]\nheight_m = 1", "[[site]] number 1, id is missing"),
        (site("P1", "height_m = -1"), '[[site]] "P1", height_m = -1: it must be greater than 0'),
        (site("P1", "height_m = 1,5"), "line 3"),
        (site("P1", "watch_m = [9, 2]"), "give the top and then the bottom"),
        (site("../up"), "use only letters, digits"),
        (site("P1") + site("p1"), "is used twice"),
        (site(S1="radar"), '[[station]] "S1", kind: set it to seismic, mt'),
        (site(S1="seismic\nmains_hz = 55"), '[[station]] "S1", mains_hz = 55: it must be 50 or 60'),
        (site(V1="ves\nmains_hz = 50"), '[[station]] "V1", mains_hz is not a setting here'),
        (
            site(V1='ves\ntimezone = "UTC"'),
            "timezone is not a setting here. It belongs at the top, above every section",
        ),
        (site(V1="ves\nheight_m = 5"), "It belongs under [[site]]"),
        (site(V1="ves\npoisson = 0.3"), "It belongs in a station of kind masw"),
        (site(M1="mt\nex = {dipole = 50}"), '"M1", ex.dipole is not a setting here. Did you mean dipole_m?'),
        (site(M1="mt\nex = {dipole_m = -50}"), '"M1", ex.dipole_m = -50: it must be greater than 0'),
        (site(M1='mt\nrotate = "north"'), "\"M1\", rotate = 'north': it must be 'strike'"),
        (site(M1='mt\nremote = "V1"', V1="ves"), 'remote: "V1" is not another station of kind mt'),
        (site(M1='mt\nremote = "M1"'), 'remote: "M1" is not another station of kind mt'),
        (site(S1='seismic\npair_with = ["S2"]'), 'pair_with: "S2" is not another station of kind seismic'),
        (site(S1='seismic\npair_with = ["S1"]'), 'pair_with: "S1" is not another station of kind seismic'),
        (site("P1", 'baseline_end = "31/12/2024"'), "write it as 2024-12-31"),
        (site("P1", 'height_m = "5 m"'), "write a number, with no unit"),
        (site("P1", 'name = "C:\\Users"'), "'single quotes'"),
        (site("P1") + '[site]\nid = "P2"', "has double brackets"),
        ("[[broker]]\nport = 1", "write [broker] on a line of its own"),
        (
            site(S1="ves").replace('site = "P1"', 'site = "P2"'),
            'there is no site "P2" in the settings, which list P1. Add a [[site]]',
        ),
        (site(S1="ves") + '[[threshold]]\nstation = "S1"\nquantity = "x"\naction = "y"', "give above, below or both"),
    ],
)
def test_a_fault_names_the_file_the_key_and_the_fix(tmp_path, text, message):
    (path := tmp_path / "seepwatch.toml").write_text(text)
    with pytest.raises(InputError) as raised:
        read_settings(path)
    assert str(raised.value).startswith(str(path))
    assert message in str(raised.value)
    assert "secret" not in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_settings_saved_by_notepad(tmp_path, encoding):
    (path := tmp_path / "seepwatch.toml").write_text(
        site("P1", 'name =\xa0"Écluse"', V1="VES"), encoding, newline="\r\n"
    )
    assert read_settings(path).site[0].name == "Écluse"


def test_a_faulty_edit_leaves_the_last_good_settings_in_force(make_project):
    project = make_project(site("P1"))
    (project.folder / "seepwatch.toml").write_text("[[site")
    assert not project.reload_settings()
    assert project.settings.find_site("P1")
    assert "not valid TOML" in project.settings_fault
    (project.folder / "seepwatch.toml").write_text("")
    assert not project.reload_settings()
    (project.folder / "seepwatch.toml").write_text(site("P2"))
    assert project.reload_settings()
    assert project.settings.find_site("P2")
    assert project.settings_fault is None


def test_a_cut_or_corrupted_file_is_read_or_explained(tmp_path):
    sound = (
        'timezone = "Asia/Jakarta"\n[broker]\nport = 1\n' + site("P1", "watch_m = [2, 9]", S1="seismic", M1="mt")
    ).encode()
    rng, path, refused = random.Random(0), tmp_path / "seepwatch.toml", 0
    for _ in range(1000):
        data = bytearray(sound[: rng.choice([len(sound), len(sound), rng.randrange(1, len(sound))])])
        data[rng.randrange(len(data))] = rng.choice(b'[]"=.,/-09ae \n\0\xff')
        path.write_bytes(data)
        try:
            read_settings(path)
        except InputError as error:
            refused += str(path) in str(error)
    assert refused > 500
