"""Commands that list what seismic stations have found."""

import sys
from typing import Annotated, Any

import typer

from seepwatch.cli.files import save_plot
from seepwatch.cli.options import (
    HERE,
    End,
    JsonOption,
    PlotOption,
    ProjectOption,
    SitesOption,
    Start,
    find_sites,
    open_project,
    period_from,
)
from seepwatch.cli.printing import print_json, print_table

app = typer.Typer()

_PLOTTED_EVENTS = 12


@app.command()
def events(
    site: SitesOption = None,
    start: Start = None,
    end: End = None,
    folder: ProjectOption = HERE,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the catalogue of seismic events. The plot shows the newest twelve."""
    from seepwatch.kinds.seismic.events import EVENT
    from seepwatch.kinds.seismic.figures import event_panel
    from seepwatch.store import results

    project = open_project(folder)
    sites, period = find_sites(project.settings, site), period_from(project, start, end)
    with project.database.read() as db:
        found = [(one.id, event) for one in sites for event in results.load(db, one.id, EVENT, *period)]
        found.sort(key=lambda item: item[1].time)
        panels = [event_panel(project.settings, db, event) for _, event in found[-_PLOTTED_EVENTS:] if plot]
    listed: list[dict[str, Any]] = [
        {"site": site_id, "time": event.time, "duration_s": about["duration_s"], "ratio": about["ratio"]}
        | {"stations": sorted(about["onsets"])}
        for site_id, event in found
        for about in [event.summary]
    ]
    if plot and panels:
        save_plot(panels, plot)
    elif plot:
        print("There are no events to plot.", file=sys.stderr)
    if as_json:
        print_json({"events": listed})
        return
    rows = [
        (
            e["time"].astimezone(project.settings.zone).isoformat(" ", "milliseconds"),
            e["site"],
            e["duration_s"],
            e["ratio"],
            " ".join(e["stations"]),
        )
        for e in listed
    ]
    print_table(("Time", "Site", "Duration (s)", "STA/LTA", "Stations"), rows)


@app.command()
def dvv(
    site: SitesOption = None,
    hourly: Annotated[bool, typer.Option("--hourly", help="Each hour's value, not each day's.")] = False,
    folder: ProjectOption = HERE,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """List each seismic station's velocity change. Where there is none, say why."""
    from seepwatch.kinds.seismic import trend, velocity
    from seepwatch.kinds.seismic.events import stations_at
    from seepwatch.kinds.seismic.figures import velocity_panels

    project = open_project(folder)
    stations = [
        station for one in find_sites(project.settings, site) for station in stations_at(project.settings, one.id)
    ]
    with project.database.read() as db:
        values = {s.id: trend.values(db, s.id, velocity.HOURLY if hourly else velocity.DAILY) for s in stations}
        reasons = {s.id: trend.why_none(project, db, s) for s in stations}
    if plot and (panels := velocity_panels(project.settings, values, "hour" if hourly else "day")):
        save_plot(panels, plot, 1)
    elif plot:
        print("There are no values to plot.", file=sys.stderr)
    if as_json:
        print_json(
            {"stations": [{"id": n, "reason": reasons[n], "values": list(map(vars, values[n]))} for n in values]}
        )
        return
    rows = [
        (
            name,
            project.settings.local(v.time),
            f"{v.percent:+.2f} ± {v.error_percent:.2f}" if v.pairs else "none",
            f"{v.coherence:.2f}",
            v.pairs,
            "the reference" if v.is_reference else "",
        )
        for name, own in values.items()
        for v in own
    ]
    print_table(("Station", "From", "dv/v (%)", "Coherence", "Pairs", ""), rows)
    for name, reason in reasons.items():
        if reason:
            print(f"{name} has no dv/v now. {reason}")
