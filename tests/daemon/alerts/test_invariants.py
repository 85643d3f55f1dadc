"""A seeded mix of data, late data, edits, renames, restarts, retention, operators' actions and failing routes.

The soundings are simulated. The seepage rule, the store and the webhook are the real ones.
"""

import random
from collections import defaultdict
from contextlib import suppress
from datetime import timedelta

import pytest

from seepwatch.alerts import lifecycle
from seepwatch.errors import InputError
from seepwatch.kinds.common import rechecks
from seepwatch.operations import identities
from seepwatch.operations.baselines import set_baseline, undo_baseline
from seepwatch.operations.exclude import exclude_survey
from seepwatch.store import alerts, jobs
from support.projects import rows, send, send_telemetry, site
from support.timeline import LEAK, VISIT, limit, route, sounding

MOST_AN_HOUR = 58
LEVELS = {"desk": "warning", "pager": "alarm", "spare": "warning"}


class World:
    """Each step says which rules' alerts it has the right to end."""

    def __init__(self, line, seed):
        self.line, self.random = line, random.Random(seed)
        self.site_id, self.station_id, self.above_m, self.watch_m = "P1", "V1", 5, (2, 10)
        self.routes, self.broken, self.leak, self.level_m = ["desk", "pager"], set(), 1.0, 1
        self.unmoved, self.heard_at = {}, defaultdict(list)
        line.webhook.refuses = self._refuses
        line.trained(self._settings(), self._routes())

    def _refuses(self, message):
        if (name := message["path"][1:]) not in self.broken:
            self.heard_at[name].append(self.line.clock())
        return name in self.broken

    def _settings(self):
        more = f"baseline_end = 2026-10-01\nwatch_m = {list(self.watch_m)}"
        stations = {self.station_id: "ves", "WX": "environment\nsilent_after_minutes = 1e6"}
        return site(self.site_id, more, **stations) + (limit(self.above_m) if self.above_m else "")

    def _routes(self):
        return "".join(route(self.line.webhook.url + name, name, f'level = "{LEVELS[name]}"') for name in self.routes)

    def _restart(self):
        self.line.reopen(self._settings(), self._routes())

    def surveys(self):
        self.leak = self.random.choice([self.leak, 1.0, LEAK])
        self.line.visits(self.random.randint(1, 5), self.leak, self.station_id)
        return {"seepage", "sensor", "blind", "overdue"}

    def late_survey(self):
        time = self.line.clock() - VISIT * self.random.uniform(1, 8)
        send(self.line.project, self.station_id, sounding(self.line.rng, self.leak).encode(), time=time)
        return {"seepage", "sensor", "blind", "overdue"}

    def readings(self):
        for _ in range(self.random.randint(1, 8)):
            self.level_m = self.random.choice([self.level_m, 1, 4.5, 6, 12, -999])
            self.line.clock.advance(minutes=1)
            send_telemetry(self.line.project, "WX", water_level_m=self.level_m, battery_v=12)
        return {"threshold", "blind"}

    def edit(self):
        self.above_m = self.random.choice([None, 4, 5, 10])
        self.watch_m = self.random.choice([self.watch_m, (2, 10), (12, 20)])
        self.routes = self.random.sample(sorted(LEVELS), self.random.randint(1, 3))
        self._restart()

    def change_an_id(self):
        table = self.random.choice(["site", "station"])
        old = getattr(self, f"{table}_id")
        self.unmoved.setdefault(old, table)
        setattr(self, f"{table}_id", f"{old[0]}{int(old[1]) % 3 + 1}")
        self._restart()

    def rename(self):
        for old, table in self.unmoved.items():
            with suppress(InputError):
                identities.rename(self.line.project, table, old, getattr(self, f"{table}_id"), "Duty")
        self.unmoved = {}
        return {"blind", "seepage", "sensor", "overdue"}  # the surveys under the two ids now meet

    def restart(self):
        self._restart()

    def wait(self):
        self.line.clock.advance(hours=self.random.choice([1, 13, 24 * 100]))

    def fail_a_check(self):
        with self.line.project.database.write() as db:
            rechecks.check_site(self.line.project, db, self.site_id)
            (job,) = [job for job in jobs.of(db, self.site_id, "") if job.state == "pending"]
            jobs.fail(db, jobs.lease(db, job.id, self.line.clock()), "It broke.", None)

    def break_or_mend_a_route(self):
        self.broken ^= {self.random.choice(sorted(LEVELS))}

    def act(self):
        project, now = self.line.project, self.line.clock()
        alert_id = self.random.choice([alert.id for alert in self._standing()] or [0])
        with suppress(InputError):
            self.random.choice(
                [
                    lambda: lifecycle.acknowledge(project, alert_id, "Duty", ""),
                    lambda: lifecycle.shelve(project, alert_id, now + timedelta(days=20), "Duty", "Works."),
                    lambda: lifecycle.close(project, alert_id, "Duty", "Looked.", "nothing"),
                    lambda: set_baseline(project, self.site_id, now, None, "Duty", "Repaired."),
                    lambda: undo_baseline(project, self.site_id, "Duty", "Not repaired."),
                ]
            )()

    def exclude(self):
        exclude_survey(self.line.project, rows(self.line.project, "survey")[-1].id, "Duty", "The wrong line.")
        return {"seepage", "sensor", "blind", "overdue"}

    def _standing(self):
        return [alert for alert in rows(self.line.project, "alert") if alert.state in alerts.ACTIVE]

    def step(self):
        steps = [self.surveys, self.readings, self.act] * 2 + [self.late_survey, self.edit, self.change_an_id]
        steps += [self.rename, self.restart, self.wait, self.fail_a_check, self.break_or_mend_a_route, self.exclude]
        step, before = self.random.choice(steps), self._standing()
        may_end = step() or set()
        self.check_normal_is_judged()
        self.line.turn()
        if any(message.delivered_at is None for message in rows(self.line.project, "outbox")):
            self.line.turn(minutes=10)  # the longest wait between tries
        self.check_endings(step.__name__, before, may_end)
        self.check_alarms_are_told()
        self.check_rates()
        self.check_normal_is_judged()

    def check_endings(self, step, before, may_end):
        for old in before:
            (alert,) = rows(self.line.project, "alert", id=old.id)
            is_weaker = alert.state not in alerts.ACTIVE or (old.level, alert.level) == ("alarm", "warning")
            is_own_remedy = old.rule in ("settings", "delivery") or old.key.startswith(("assess", "series"))
            is_by_newer_data = old.doubt and old.seen_at and alert.ended_at and alert.ended_at > old.seen_at
            if is_weaker and old.rule not in may_end and not (is_own_remedy or is_by_newer_data):
                last = self.line.history(alert)[-1]
                assert last.who != "seepwatch" and last.note, f"{step} ended {old.title}"

    def check_alarms_are_told(self):
        for alert in rows(self.line.project, "alert", level="alarm"):
            own = [m for m in self.line.webhook.received if f"alerts?id={alert.id}\n" in f"{m['message']}\n"]
            told = {m["path"][1:] for m in own if "ALARM" in m["title"] + m["message"]}
            if alert.state in alerts.ACTIVE:
                assert set(self.routes) - self.broken <= told, alert.title
        waiting = {message.route for message in rows(self.line.project, "outbox", delivered_at=None)}
        assert waiting <= self.broken

    def check_rates(self):
        for times in self.heard_at.values():
            assert all(
                later - first >= timedelta(hours=1) for first, later in zip(times, times[MOST_AN_HOUR:], strict=False)
            )

    def check_normal_is_judged(self):
        if (summary := self.line.site(self.site_id)).state == "normal":
            surveys = rows(self.line.project, "survey", station=self.station_id, excluded=None)
            assert abs(summary.judged_at - max(survey.time for survey in surveys)) < timedelta(seconds=1)
            assert not rows(self.line.project, "job", kind="assess", target=self.site_id)
            assert not [a for a in self._standing() if a.site == self.site_id and a.rule in ("seepage", "threshold")]


@pytest.mark.parametrize(
    ("seed", "steps"), [(0, 30), *(pytest.param(seed, 80, marks=pytest.mark.slow) for seed in (1, 3, 6))]
)
def test_no_alert_is_lost_whatever_happens(line, seed, steps):
    world = World(line, seed)
    for _ in range(steps):
        world.step()
    assert {"seepage", "threshold"} & {alert.rule for alert in rows(line.project, "alert", level="alarm")}
