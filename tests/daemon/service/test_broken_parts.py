"""A daemon with a part missing must end, so that its service manager starts it anew."""

import pytest

from seepwatch.service.ports import free_port
from support.projects import Daemon
from support.servers import is_listening, wait_for

IMPORTS = """
import time
from seepwatch.ingest import mqtt
from seepwatch.jobs.runner import Runner
from seepwatch.project import Project
from seepwatch.service import schedule
"""
FAULTS = {
    "ZeroDivisionError": "mqtt._Session.next_batch = lambda *_: 1 / 0",
    "a runner died": "Runner._lease = lambda *_, **__: 1 / 0",
    # The settings are read first, so with their duty stuck they are the first to run out of time.
    "the settings has hung": "schedule._HUNG_AFTER_S = 1.5; Project.reload_settings = lambda *_: time.sleep(99)",
}


@pytest.mark.parametrize("last_words", FAULTS)
def test_a_crashed_or_hung_part_ends_the_daemon_and_its_broker(make_project, last_words):
    project = make_project(f"[broker]\nport = {(port := free_port())}")
    daemon = Daemon(project.folder, ready="", fault=IMPORTS + FAULTS[last_words])
    assert daemon.wait() == 1
    assert last_words in daemon.log
    wait_for(lambda: not is_listening(port), "the broker to end")
