"""A project on the injected clock, with a simulated crew, and the daemon's duties done one turn at a time."""

from datetime import timedelta

import numpy as np

from seepwatch.alerts import delivery
from seepwatch.contracts.delivery import Delivery
from seepwatch.ingest.intake import take_in
from seepwatch.operations.identities import take_up_settings
from seepwatch.rules import watch
from seepwatch.service.schedule import retire_old_data
from seepwatch.store import overview, status
from seepwatch_core.ves import Electrodes, apparent_resistivity
from support.projects import rows, send_telemetry, site, work

AB2_M = np.geomspace(1.5, 40, 12).round(1)
VISIT = timedelta(days=14)
LEAK = 0.35
"""What a leak multiplies the resistivity from 3 to 7 m by."""


def sounding(rng, leak=1.0, scale=1.0, label=None):
    layers = scale * np.array([90, 60 * leak, 30])
    rho = apparent_resistivity([3, 4], layers, Electrodes.schlumberger(AB2_M, 0.5)) * rng.lognormal(0, 0.01, len(AB2_M))
    lines = [f"{ab2},0.5,{value:.2f}" for ab2, value in zip(AB2_M, rho, strict=True)]
    return "\n".join([*([f"Station: {label}"] if label else []), "ab2_m,mn2_m,rho_a_ohm_m", *lines, "", ""])


def limit(above=5, level="alarm", station="WX"):
    keys = f'station = "{station}"\nquantity = "water_level_m"\nabove = {above}\nlevel = "{level}"'
    return f'[[threshold]]\n{keys}\naction = "Open the spillway."\n'


def route(url, name="desk", more=""):
    return f'[[notify]]\nname = "{name}"\nurl = "{url}"\n{more}\n'


def crew(station="V1", name="P1", **more):
    return site(name, "baseline_end = 2026-10-01", **{station: "ves"}, **more)


class Timeline:
    def __init__(self, make_project, clock, webhook):
        self._make, self.clock, self.webhook, self.rng = make_project, clock, webhook, np.random.default_rng(1)

    def reopen(self, settings, routes=None):
        """As a restart does, perhaps on other settings."""
        self.project = self._make((route(self.webhook.url) if routes is None else routes) + settings)
        take_up_settings(self.project)

    def start(self, settings, routes=None):
        self.reopen(settings, routes)
        return self.turn()

    def turn(self, **span):
        """Return the titles that the webhook then got."""
        self.clock.advance(**span)
        count = len(self.webhook.received)
        work(self.project, "assess")
        for wait_s in (0, 20):  # a summary waits for quiet
            self.clock.advance(seconds=wait_s)
            if not wait_s or rows(self.project, "outbox", delivered_at=None):
                watch.check(self.project, None)
                delivery.deliver(self.project)
        retire_old_data(self.project)
        return self.webhook.titles[count:]

    def visits(self, count, leak=1.0, station="V1", make=None):
        """The crew's next files, which come in one batch."""
        files = []
        for _ in range(count):
            self.clock.time += VISIT
            text = make() if make else sounding(self.rng, leak)
            files.append(Delivery(station, "file", f"visit {self.clock():%Y-%m-%d}.csv", text.encode(), self.clock()))
        assert all(outcome.is_stored for outcome in take_in(self.project, files))

    def trained(self, settings, routes=None, **visits):
        self.start(settings, routes)
        self.visits(20, **visits)
        self.turn()
        assert self.site().state == "normal"

    def alarmed(self, settings, routes=None):
        self.trained(settings, routes)
        self.visits(4, LEAK)
        self.turn()
        assert self.states("seepage") == [("alarm", "open")]
        return self.alerts("seepage")[0]

    def readings(self, *levels_m, station="WX", minutes=10, **more):
        for level_m in levels_m:
            self.clock.advance(minutes=minutes)
            send_telemetry(self.project, station, water_level_m=level_m, **more)
        return self.turn()

    def alerts(self, rule):
        return rows(self.project, "alert", rule=rule)

    def states(self, rule):
        return [(alert.level, alert.state) for alert in self.alerts(rule)]

    def history(self, alert):
        return rows(self.project, "alert_event", alert_id=alert.id)

    def summaries(self):
        with self.project.database.read() as db:
            stations = status.stations(db, self.project.settings, self.clock())
            return overview.site_summaries(db, self.project.settings, stations, self.clock())

    def site(self, name="P1"):
        return next(summary for summary in self.summaries() if summary.site.id == name)

    def headline(self):
        return overview.headline(self.summaries(), rows(self.project, "alert", state="open"), is_watching=True)
