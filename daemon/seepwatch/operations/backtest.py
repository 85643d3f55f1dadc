"""The seepage check over stored data, with nothing stored or sent."""

from collections.abc import Callable, Sequence

from seepwatch.alerts.lifecycle import Condition
from seepwatch.jobs.workers import spawn_pool
from seepwatch.kinds.registry import KINDS
from seepwatch.project import Project
from seepwatch.seepage import check
from seepwatch.settings import Site

_FEW_SITES = 4  # these are done sooner than workers can start


def backtest(project: Project, sites: Sequence[Site]) -> list[Condition]:
    judges = (_judge_of(project, site) for site in sites)
    if len(sites) <= _FEW_SITES:
        checks = [judge() for judge in judges]
    else:
        with spawn_pool(project.settings.jobs.workers) as pool:
            checks = [future.result() for future in [pool.submit(judge) for judge in judges]]
    found = [condition for checked in checks for condition in checked.conditions]
    return sorted(found, key=lambda condition: (condition.opened_at, condition.site))


def _judge_of(project: Project, site: Site) -> Callable[[], check.SiteCheck]:
    with project.database.read() as db:
        sources = [kind.backtest_evidence or kind.evidence for kind in KINDS.values()]
        return check.judge_of(project, db, site, [item for gather in sources for item in gather(project, db, site)])
