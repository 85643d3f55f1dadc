"""Telling every route that the daemon is not working, without the database, which may be what has failed."""

import math
from collections.abc import Sequence
from contextlib import suppress

from seepwatch.alerts import services
from seepwatch.errors import InputError
from seepwatch.project import Project

_FIRST_RETRY_S, _LONGEST_BACKOFF_S = 5, 600
_LEAST_GAP_S = 3600  # for a fault that comes and goes


class HelpCalls:
    """Each recipient is called once for a lasting fault, and again as often as reminders go."""

    def __init__(self, project: Project, now_s: float) -> None:
        self._project, self._sound_at_s = project, now_s
        self._told_at_s: dict[str, float] = {}
        self._retries: dict[str, tuple[float, float]] = {}  # when, and after what wait

    def check(self, faults: Sequence[str], now_s: float) -> None:
        """`now_s` is on a clock that never steps."""
        settings = self._project.settings
        if not faults:
            self._sound_at_s = now_s
        if not faults or now_s - self._sound_at_s < settings.alerts.broker_down_after_s:
            return
        body = "\n".join([*faults, "What to do: Check the disk, the database and the daemon's log."])
        for route in settings.notify:
            with suppress(InputError):
                for recipient in services.recipients(route, self._project.folder):
                    self._call(recipient, body, now_s)

    def _call(self, recipient: services.Recipient, body: str, now_s: float) -> None:
        told_at_s = self._told_at_s.get(recipient.key, -math.inf)
        is_same_fault = told_at_s > self._sound_at_s
        gap_s = max(_LEAST_GAP_S, is_same_fault * self._project.settings.alerts.remind_after_hours * 3600)
        retry_at_s, wait_s = self._retries.get(recipient.key, (now_s, 0))
        if now_s - told_at_s < gap_s or now_s < retry_at_s:
            return
        if recipient.send("ALARM: Seepwatch is not working", body, is_alarm=True):
            wait_s = min(2 * wait_s or _FIRST_RETRY_S, _LONGEST_BACKOFF_S)
            self._retries[recipient.key] = now_s + wait_s, wait_s
        else:
            self._told_at_s[recipient.key] = now_s
            self._retries.pop(recipient.key, None)
