"""Commands that rename or retire a station or a site."""

from enum import StrEnum
from typing import Annotated

import typer

from seepwatch.cli.options import HERE, ByOption, ProjectOption, open_project, option, who

app = typer.Typer()


class What(StrEnum):
    station = "station"
    site = "site"


@app.command()
def rename(what: What, old: str, new: str, by: ByOption = None, folder: ProjectOption = HERE) -> None:
    """Move a station's or a site's history to its new id.

    Change the id in the settings first.
    """
    from seepwatch.operations import identities

    identities.rename(open_project(folder), "site" if what == What.site else "station", old, new, who(by))
    print(f"The history of {what} {old} now belongs to {new}. The daemon will judge it again.")


@app.command()
def retire(
    what: What,
    name: Annotated[str, typer.Argument(metavar="ID")],
    reason: Annotated[str, option("TEXT", "Why, for the record.")],
    by: ByOption = None,
    folder: ProjectOption = HERE,
) -> None:
    """Retire a station or a site that has left the settings.

    Its history is kept, and its alerts are closed in your name.
    """
    from seepwatch.operations import identities

    closed = identities.retire(open_project(folder), "site" if what == What.site else "station", name, who(by), reason)
    print(f"{what.capitalize()} {name} is retired, and its history is kept. Alerts closed: {closed}.")
