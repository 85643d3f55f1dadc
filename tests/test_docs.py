"""The manual's examples run, and what it names exists."""

import re
import shlex
import shutil
import subprocess
import tomllib
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import typer

from seepwatch.cli import app
from seepwatch.formats.mt.signals import Location
from seepwatch.formats.resistivity.soundings import read_soundings
from seepwatch.formats.tables.bounds import read_bounds
from seepwatch.formats.tables.dispersion import read_dispersion
from seepwatch.formats.tables.environment import read_environment
from seepwatch.project import Project
from seepwatch.rules import watch
from seepwatch.settings import Section, Settings
from support import mt, mt_files, reflections, waves
from support.projects import NOW, SOUNDING, Clock, seepwatch, send, send_telemetry, site, work
from support.servers import REPOSITORY
from support.survey_files import workbook

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md"))]
# These install, need root or a container engine, or never return.
NOT_RUN = re.compile(r"(make|\.|python3?|/opt/\S+|useradd|chown|cp|systemctl|install|docker) |seepwatch run$")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def blank_pictures(monkeypatch):
    """Each plot is put together but not painted, which the commands' own tests do."""
    monkeypatch.setattr("matplotlib.figure.Figure.draw", lambda *_: None)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def run_commands(page, monkeypatch):
    """Seepwatch's own run in this process, to spare a start-up for each. Gives what they printed."""
    printed = ""
    for line in re.findall(
        r"(?ms)^cat [^\n]*<<'END'.*?^END$|^[^\n]+", "".join(blocks(page, "sh")).replace(" && ", "\n")
    ):
        words = shlex.split(line, comments=True)
        if words[0] == "cat":
            subprocess.run(["sh", "-ec", line], check=True)
        elif words[0] == "cd":
            monkeypatch.chdir(words[1])
        elif not NOT_RUN.match(" ".join(words)):
            assert words[0] == "seepwatch", line
            given = [str(path) for word in words[1:] for path in (Path().glob(word) if "*" in word else [word])]
            printed += str(seepwatch(*given, input="a long password\n"))
            for path in re.findall(r"--(?:plot|csv|edi|out) (\S+)", line):
                assert Path(path).stat().st_size, line
    return printed


def test_the_first_site_page_runs_from_top_to_bottom(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = run_commands(REPOSITORY / "docs/first-site.md", monkeypatch)
    assert re.search(r"P1 +learning", printed)
    assert re.search(r"GAUGE +no data", printed)
    assert (tmp_path / "practice/P1.html").exists()
    stations = seepwatch("status", "--json", "--project", tmp_path / "mybank")["stations"]
    assert [station["surveys"] for station in stations] == [0, 0, 0], "the made-up sounding is in the real project"


def simulated_files():
    """Those that the examples name, but for SEG-Y."""
    rng, fields = np.random.default_rng(0), mt.fields(4096, 256, np.random.default_rng(0))
    files = {
        "sounding.csv": SOUNDING,
        "sounding.xlsx": workbook(Sheet1=[line.split(",") for line in SOUNDING.decode().split()]),
        "curve.csv": b"frequency_hz,velocity_m_s\n6,262\n10,238\n13,205\n16,160\n20,131\n26,119\n45,114\n",
        "in.mseed": waves.mseed_of(waves.counts(1000), rate_hz=200),
        "site.txt": mt_files.text_of(fields[:5]),
        "far.txt": mt_files.text_of(fields[:5] + rng.normal(0, 0.01 * fields[0].std(), fields[:5].shape)),
        "1690A.TBL": mt_files.phoenix_tbl(),
        "box.CTS": mt_files.phoenix_cts(1000, 4) + b"\r\n" + mt_files.phoenix_cts(1000, 5).partition(b"\n")[2],
    }
    for level, rate_hz in ((4, 150), (5, 15)):
        counts = 1000 * mt.fields(3000, rate_hz, rng)[[3, 4, 0, 1, 2]]
        files[f"1690A.TS{level}"] = mt_files.phoenix_ts([counts], rate_hz)
    for number in range(3):
        place = Location(60, 5 + number / 500)
        files[f"line/{number}.edi"] = mt_files.edi_of(([], [30]), np.geomspace(0.01, 0.1, 4), None, place)
    return files


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """A project with what the examples refer to: an open and a returned alert, a survey, an event and refused files."""
    folder, clock = tmp_path_factory.mktemp("manual"), Clock()
    (folder / "line").mkdir()
    for name, content in simulated_files().items():
        (folder / name).write_bytes(content)
    traces = reflections.constant_q(40, 0.02, count=400, interval_s=0.00025, peak_hz=200).traces
    reflections.write_segy(folder / "line.sgy", traces, 0.00025)
    reflections.write_segy(folder / "cube.sgy", traces, 0.00025, headers=lambda n: {189: n // 6 + 1, 193: n % 6 + 1})
    limit = '[[threshold]]\nstation = "GAUGE"\nquantity = "{}"\nabove = 9\naction = "Look."\n'
    settings = site("P79", GAUGE="environment", GEO1="seismic", **{"P79-VES": "ves"})
    (folder / "seepwatch.toml").write_text(settings + limit.format("water_level_m") + limit.format("rain_mm"))
    project = Project(folder, clock)
    for rain_mm in (0, 10, 0, 0, 0):
        send_telemetry(project, "GAUGE", water_level_m=10, rain_mm=rain_mm)
        watch.check(project, None)
        clock.advance(minutes=1)
    send(project, "P79-VES", SOUNDING, time=NOW - timedelta(days=1))
    for station in ("mistyped", "unwanted", "P79-NEW"):
        send(project, station, SOUNDING)
    samples = waves.counts(4000)
    samples[3000:3200] *= 10
    send(project, "GEO1", waves.mseed_of(samples, station="GEO1"))
    work(project, "filter")
    project.database.engine.dispose()
    with (folder / "seepwatch.toml").open("a") as file:
        file.write(site("P80", **{"P79-NEW": "ves"}))
    return folder, clock


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "sh") and page.stem != "first-site"], ids=lambda page: page.name
)
def test_the_commands_of_a_page_run(page, prepared, tmp_path, monkeypatch):
    folder, clock = prepared
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "project"))
    monkeypatch.setattr("seepwatch.project.Project", partial(Project, now=clock))
    assert run_commands(page, monkeypatch) or page.stem == "deployment"


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_python_of_a_page_runs(page):
    for block in blocks(page, "python"):
        exec(block, names := {})
        if profile := names.get("profile"):  # each is of 3 m of 100 ohm m over 20 ohm m
            low, _, high = profile.mean_between("resistivity", 4, 10)
            assert low < 20 < high
        if "cleaned" in names:
            assert len(names["cleaned"]) == 2000


def test_the_tables_shown_are_read():
    sounding, curve, weather, bounds = map(str.encode, blocks(REPOSITORY / "docs/survey-files.md", "csv"))
    assert read_soundings(sounding, "")[0].readings == 3
    assert read_dispersion(curve, "").curve.error_m_s == pytest.approx([9, 5, 3])
    assert len(read_environment(weather, "").values) == 3
    assert read_bounds(bounds, "")[0].tolist() == [[0.5, 3], [2, 2]]


@each_page
def test_every_command_and_option_shown_exists(page):
    lines = re.findall(r"^ *(?:\S*/)?seepwatch (.*)", "".join(blocks(page, "sh")), re.MULTILINE)
    for line in [*lines, *re.findall(r"`seepwatch ([^`]+)`", page.read_text())]:
        command, words = (
            typer.main.get_command(app),
            shlex.split(line.replace("[", " ").replace("]", " "), comments=True),
        )
        while words and words[0] in getattr(command, "commands", {}):
            command = command.commands[words.pop(0)]
        known = {"--help", *(name for option in command.params for name in (*option.opts, *option.secondary_opts))}
        assert {word for word in words if word.startswith("--")} <= known, line
        assert command.name or words in (["--help"], ["--version"]), line


@each_page
def test_every_settings_example_is_valid(page):
    for block in blocks(page, "toml"):
        document = tomllib.loads(block)
        stations = document.setdefault("station", [])
        for name, kind in (("P79-VES", "ves"), ("STN11", "seismic")):  # the examples' cast
            if name not in [station["id"] for station in stations]:
                stations.append({"id": name, "site": "P79", "kind": kind})
        sites = document.setdefault("site", [])
        sites += [{"id": name} for name in {station["site"] for station in stations} - {site["id"] for site in sites}]
        assert Settings.model_validate(document).station


@each_page
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_every_setting_is_in_the_manual():
    def keys(section):
        return [*section.model_fields, *(key for subclass in section.__subclasses__() for key in keys(subclass))]

    words = set(re.findall(r"\w+", " ".join(page.read_text() for page in PAGES)))
    assert set(keys(Section)) <= words


def test_every_command_and_option_is_in_the_manual():
    def names(command):
        own = [name for option in command.params for name in option.opts if name.startswith("--")]
        return own + [name for word, sub in getattr(command, "commands", {}).items() for name in (word, *names(sub))]

    words = set(re.findall(r"[\w-]+", " ".join(page.read_text() for page in PAGES)))
    assert set(names(typer.main.get_command(app))) <= words
