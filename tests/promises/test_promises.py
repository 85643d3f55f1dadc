"""Nothing that a release offered has gone, and nothing new is demanded of its callers."""

from functools import partial
from pathlib import Path

import pytest

from support import promises
from support.servers import REPOSITORY

RELEASED = {line for path in Path(__file__).parent.glob("*.txt") for line in path.read_text().splitlines()}
STORED_PROJECT = REPOSITORY / "tests/daemon/store/stored/0001-every-kind.tar.xz"


def broken(released, present):
    gone = {line for line in released - present if not line.endswith(promises.REQUIRED)}
    demanded = {line for line in present - released if line.endswith(promises.REQUIRED)}
    return sorted(gone | {line for line in demanded if line.partition(": ")[0] in released})


@pytest.mark.parametrize(
    ("beginnings", "offered"),
    [
        ("command", promises.commands),
        ("settings", promises.settings),
        ("core", promises.core),
        (("json", "export"), partial(promises.outputs, STORED_PROJECT)),
    ],
    ids=["commands", "settings", "core", "outputs"],
)
def test_every_released_promise_is_kept(beginnings, offered):
    released = {line for line in RELEASED if line.startswith(beginnings)}
    assert released
    faults = broken(released, set(offered()))
    assert not faults, "\n".join(["These have gone, or are newly required:", *faults])


def test_a_changed_signature_breaks_a_promise_only_if_it_breaks_a_caller():
    def faults(changed):
        return broken(set(promises.of("f", lambda a, b=1: None)), set(promises.of("f", changed)))

    assert not faults(lambda a=0, b=1, c=2, *, d=3: None)
    assert faults(lambda a: None) == ["f: b", "f: b at 2"]
    assert faults(lambda a, c=2, b=1: None) == faults(lambda a, *, b=1: None) == ["f: b at 2"]
    assert faults(lambda a, b=1, *, c: None) == ["f: c is required"]
