"""Which station gives a site each quantity of its weather. Two gauges may not share a datum, so the first one stays."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from seepwatch.days import BEGINNING
from seepwatch.settings import Settings, Site
from seepwatch.store import facts, measurements
from seepwatch.store.database import Connection

_QUANTITIES = measurements.WEATHER_QUANTITIES
_AS_EARLY = timedelta(days=1)


def weather(
    db: Connection, settings: Settings, site: Site, bin_s: int, after: datetime = BEGINNING
) -> dict[str, Sequence[tuple[int, float]]]:
    """Each quantity in bins of whole hours."""
    chosen = sources(db, settings, site).items()
    return {name: measurements.binned_weather(db, station, name, bin_s, after) for name, station in chosen}


def sources(db: Connection, settings: Settings, site: Site) -> dict[str, str]:
    candidates = settings.weather_stations(site)
    ranks = _ranks(db, settings, site, facts.get(db, f"gauges of {site.id}"), None)["by_quantity"]
    firsts = {
        quantity: next((s for s in ranked if s in candidates and measurements.weather_start(db, s, quantity)), None)
        for quantity, ranked in ranks.items()
    }
    return {quantity: station for quantity, station in firsts.items() if station}


def remember(db: Connection, settings: Settings, site: Site, sender: str | None = None) -> None:
    """Call this when a `sender`'s weather has been stored, and when the settings may have changed."""
    before = facts.get(db, f"gauges of {site.id}")
    if (ranks := _ranks(db, settings, site, before, sender)) != before:
        facts.put(db, f"gauges of {site.id}", ranks)


def _ranks(db: Connection, settings: Settings, site: Site, kept: Any, sender: str | None) -> dict[str, Any]:
    """Stations rank by when they began to send a quantity. Only an edit of `weather_from` ranks them anew.

    So that the order of a first import does not matter, a station that the settings preferred from the start still
    goes first if its record begins as early.
    """
    candidates = list(dict.fromkeys(settings.weather_stations(site)))
    joining = [sender] if sender else candidates
    if kept is None or kept["weather_from"] != list(site.weather_from):
        joining = sorted(candidates, key=lambda station: station == sender)
        named = {q: [s for s in site.weather_from if measurements.weather_start(db, s, q)] for q in _QUANTITIES}
        earlier = kept["by_quantity"] if kept else {}
        ranks = {q: list(dict.fromkeys([*named[q], *earlier.get(q, ())])) if kept else [] for q in _QUANTITIES}
        kept = {"weather_from": list(site.weather_from), "by_quantity": ranks, "preferred": {}}
    by_quantity, preferred = {q: list(ranked) for q, ranked in kept["by_quantity"].items()}, dict(kept["preferred"])
    for quantity, ranked in by_quantity.items():
        for station in joining:
            if station in ranked or not (start := measurements.weather_start(db, station, quantity)):
                continue
            first = measurements.weather_start(db, ranked[0], quantity) if ranked else None
            if not ranked or (station in preferred.get(quantity, ()) and first and start <= first + _AS_EARLY):
                ranked.insert(0, station)
                ahead = candidates[: candidates.index(station)]
                preferred[quantity] = [s for s in ahead if s in preferred.get(quantity, ahead)]
            else:
                ranked.append(station)
    return {"weather_from": list(site.weather_from), "by_quantity": by_quantity, "preferred": preferred}


def rename(db: Connection, site_id: str, old: str, new: str) -> None:
    def swap(stations: list[str]) -> list[str]:
        return list(dict.fromkeys(new if station == old else station for station in stations))

    if kept := facts.get(db, f"gauges of {site_id}"):
        lists = {key: {q: swap(stations) for q, stations in kept[key].items()} for key in ("by_quantity", "preferred")}
        facts.put(db, f"gauges of {site_id}", {"weather_from": swap(kept["weather_from"]), **lists})
