"""The fixtures import what they need when first used, so that the process which only deals out tests starts at once."""

import functools
import gc

import pytest

from support.needs import FIELD_DATA, need

gc.set_threshold(100_000, 20, 100)  # sweeping every imported module at the default rate takes a tenth of the run

# Each of these runs in one process, which then starts the daemons' parent, Streamlit or PostgreSQL only once.
SERVICE, DASHBOARD, STORE = "tests/daemon/service/", "tests/dashboard/", "tests/daemon/store/"


def pytest_collection_modifyitems(items):
    """The long, waiting tests go first. The core's compile the kernels for the rest, and short ones end it."""
    early = (SERVICE, DASHBOARD, "tests/core/", STORE, "tests/daemon/ingest/", "tests/test_docs", "tests/promises/")
    items.sort(key=lambda item: [not item.nodeid.startswith(path) for path in early])


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    from xdist.scheduler import LoadFileScheduling

    class FilesAndFolders(LoadFileScheduling):
        def _split_scope(self, nodeid):
            folder = next(filter(nodeid.startswith, (SERVICE, DASHBOARD, STORE)), None)
            return folder or (STORE if "postgresql" in nodeid else super()._split_scope(nodeid))

    return FilesAndFolders(config, log) if config.getoption("dist") == "loadfile" else None


def pytest_sessionfinish():
    gc.freeze()  # or each process would sweep all its modules several times more as it ends


@pytest.fixture(scope="session", autouse=True)
def shared_work(tmp_path_factory):
    import typer.testing
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    from support import shared_work

    shared_work.compile_each_kernel_once()
    shared_work.compile_each_statement_once()
    shared_work.spare_slow_safeguards()
    shared_work.migrate_once(tmp_path_factory.mktemp("migrated"))
    typer.main.get_command = typer.testing._get_command = functools.cache(typer.main.get_command)
    # Fitting the margins draws a plot twice over, so it is left to the tests that ask for `fitted_margins`.
    fit_margins, ConstrainedLayoutEngine.execute = ConstrainedLayoutEngine.execute, lambda *_: None
    return fit_margins


@pytest.fixture
def fitted_margins(monkeypatch, shared_work):
    monkeypatch.setattr("matplotlib.layout_engine.ConstrainedLayoutEngine.execute", shared_work)


@pytest.fixture(scope="session")
def field_data():
    need(FIELD_DATA.is_dir(), "the public field data is not in ../shared/data (see docs/test-data.md)")
    return FIELD_DATA


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    """With a database that is migrated once, and copied for each new project."""
    from seepwatch.store.database import Database
    from support.servers import Postgres

    server = Postgres()
    Database(server.new_database(name="migrated"), tmp_path_factory.mktemp("postgres")).engine.dispose()
    yield server
    server.remove()


@pytest.fixture(scope="module")
def browser():
    from support.browser import chromium

    with chromium() as started:
        yield started


@pytest.fixture
def webhook():
    from support.servers import Webhook

    with Webhook() as server:
        yield server
        server.shutdown()


@pytest.fixture
def clock():
    from support.projects import Clock

    return Clock()


@pytest.fixture
def database():
    """Override this with "postgresql" to run a test there."""
    return "sqlite"


@pytest.fixture
def make_project(request, tmp_path, clock, database):
    """A project on the injected clock. The same name again opens the same project with new settings."""
    from seepwatch.project import Project

    opened, urls = [], {}

    def make(settings, name="project"):
        if database == "postgresql":
            urls[name] = urls.get(name) or request.getfixturevalue("postgres").new_database("--template=migrated")
            settings += f'\n[database]\nurl = "{urls[name]}"\n'
        (tmp_path / name).mkdir(exist_ok=True)
        (tmp_path / name / "seepwatch.toml").write_text(settings)
        opened.append(Project(tmp_path / name, clock))
        return opened[-1]

    yield make
    for project in opened:
        project.database.engine.dispose()
