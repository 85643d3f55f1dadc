import json
import re
import socket
from importlib.metadata import version

import pytest
from typer.testing import CliRunner

from seepwatch.cli import app
from seepwatch.errors import InputError
from seepwatch.service.ports import free_port, is_free
from seepwatch.settings.file import read_settings
from support.projects import SOUNDING, rows, seepwatch, site


def run(*arguments):
    """In this process, to spare the start-up. Gives what was printed, or the error."""
    done = CliRunner().invoke(app, list(map(str, arguments)))
    if done.exception:
        assert isinstance(done.exception, InputError), done.output or done.exception
        return f"Error: {done.exception}"
    return json.loads(done.stdout) if "--json" in arguments else done.stdout


def test_from_init_to_a_profile(tmp_path):
    at = ("--project", folder := tmp_path / "new bank")
    assert run("init", folder).endswith(f"--project '{folder}'\n")
    settings = read_settings(folder / "seepwatch.toml")
    assert is_free(settings.broker.port)
    assert re.match("Error: .* already exists", run("init", folder))
    (files := tmp_path / "P1-VES").mkdir()
    (files / "good.csv").write_bytes(SOUNDING)
    (files / "bad.csv").write_text("ab2_m,mn2_m\n1,2")
    assert "bad.csv" in seepwatch("import", files, "--time", "2025-05-05 09:30", *at, fails=True)
    seepwatch("run", "--once", *at)
    status = run(*at, "status", "--json")
    assert (status["stations"][0]["surveys"], status["jobs"], status["quarantined"]) == (
        1,
        {"pending": 0, "failed": 0},
        1,
    )
    (survey,) = run("surveys", "--json", *at)["surveys"]
    assert (survey["time"], survey["time_source"]) == ("2025-05-05T09:30:00Z", "given")
    assert survey["rms_percent"] < 3
    assert run("quarantine", "retry", *at).startswith("Error: bad.csv")
    assert run("quarantine", *at, "discard", "--all") == "Discarded: 1.\n"
    assert run("quarantine", "--json", *at) == {"quarantine": []}


@pytest.mark.parametrize("section", ["broker", "dashboard"])
def test_a_busy_port_is_named_with_its_key(make_project, section):
    with socket.create_server(("127.0.0.1", 0)) as squatter:
        busy = squatter.getsockname()[1]
        ports = {"broker": free_port(), "dashboard": free_port(), section: busy}
        project = make_project("".join(f"[{name}]\nport = {port}\n" for name, port in ports.items()))
        error = seepwatch("run", "--project", project.folder, fails=True)
    assert f"Port {busy} is already in use" in error
    assert f"[{section}] port" in error


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["import", "no-such-file.csv"], "no-such-file.csv: there is no such file"),
        (["import", __file__, "--time", "01/02/2024"], "--time"),
        (["replay", __file__, "--station", "V1"], "Cannot publish to the MQTT broker"),
        (["alerts", "acknowledge", "7"], "There is no alert 7"),
        (["quarantine", "retry", "77"], "There is no item 77"),
        (["notify-test"], "has no [[notify]] route"),
        (["events", "--site", "P2"], 'no site "P2" in the settings, which list P1'),
        (["waveforms", "V1", "out.mseed"], "Station V1 is of kind ves"),
        (["report", "P1", "--out", "none/P1.html"], "the folder none does not exist"),
        (["report", "P1", "--out", "P1.pdf"], "name it .html"),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_mistakes_get_a_message_and_leave_no_trace(make_project, arguments, message):
    project = make_project(f"[broker]\nport = {free_port()}\n" + site(V1="ves"))
    error = run(*arguments, "--project", project.folder)
    assert error.startswith("Error: ")
    assert message in error
    assert not rows(project, "quarantine")


@pytest.mark.parametrize("place", range(3))
def test_the_project_may_be_named_anywhere_and_outranks_the_variable(make_project, place):
    words = ["jobs", "retry"]
    words[place:place] = ["--project", str(make_project(site()).folder)]
    assert CliRunner().invoke(app, words, env={"SEEPWATCH_PROJECT": "elsewhere"}).stdout == "Queued again: 0.\n"


def test_an_undated_survey_is_pointed_out_and_can_be_dated(make_project, tmp_path):
    project = make_project(site(V1="ves"))
    (path := tmp_path / "line.csv").write_bytes(SOUNDING)
    words = ["import", path, "--station", "V1", "--project", project.folder]
    assert "import it again with --time" in run(*words)
    assert run(*words, "--time", "2025-05-05").endswith("as apparent resistivity.\nTook in 1 of 1.\n")
    assert [row.time_source for row in rows(project, "survey")] == ["given"]


def test_help_cuts_no_summary_short():
    assert "..." not in run("-h").partition("Commands:")[2]


def test_the_version():
    assert run("--version") == f"seepwatch {version('seepwatch')}\n"


def test_a_fault_of_the_file_system_names_its_path(tmp_path):
    (tmp_path / "file").touch()
    assert seepwatch("init", tmp_path / "file", fails=True) == f"Error: {tmp_path / 'file'}: File exists\n"


def test_a_folder_without_a_project(tmp_path):
    assert "seepwatch init" in seepwatch("status", "--project", tmp_path, fails=True)
    assert not list(tmp_path.iterdir())


def test_a_finished_command_leaves_the_database_in_one_file(tmp_path):
    (tmp_path / "seepwatch.toml").write_text(site(V1="ves"))
    seepwatch("status", "--project", tmp_path)
    assert [path.name for path in tmp_path.glob("seepwatch.db*")] == ["seepwatch.db"]


def test_an_import_for_an_unknown_station_is_kept_and_names_those_that_exist(make_project, tmp_path):
    project = make_project(site(V1="ves"))
    (path := tmp_path / "line.csv").write_bytes(SOUNDING)
    arguments = ["import", str(path), "--station", "v1", "--project", str(project.folder)]
    with pytest.raises(InputError, match='no station "v1" in the settings, which list V1'):
        CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert [row.station for row in rows(project, "quarantine")] == ["v1"]
