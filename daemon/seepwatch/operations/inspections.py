"""Recording what a person saw at a site, with photographs. Their files are kept beside those of surveys."""

import io
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path

from PIL import Image, ImageOps

from seepwatch import files
from seepwatch.alerts import lifecycle
from seepwatch.errors import InputError
from seepwatch.project import Project
from seepwatch.store import alerts, inspections
from seepwatch.store.database import Row

_SUFFIXES = {"JPEG": ".jpg", "MPO": ".jpg", "PNG": ".png", "WEBP": ".webp"}  # many phones' JPEG files are MPO
_CLOCK_ALLOWANCE = timedelta(minutes=10)


def record_inspection(
    project: Project,
    site_id: str,
    who: str,
    findings: str,
    photographs: Sequence[tuple[str, bytes]] = (),
    time: datetime | None = None,
    alert_id: int | None = None,
) -> Row:
    """Each photograph is its file's name and content. If one is refused, nothing is stored."""
    now = project.now()
    if not (who.strip() and findings.strip()):
        raise InputError("Give your name and the findings, even if they are that nothing was seen.")
    if time and time > now + _CLOCK_ALLOWANCE:
        raise InputError(f"The inspection is dated {project.settings.local(time)}, which is still to come.")
    suffixes = [_suffix(project, name, content) for name, content in photographs]
    with project.database.write() as db:
        alert = alerts.get(db, alert_id) if alert_id else None
        if alert_id and not (alert and alert.site == site_id):
            raise InputError(f"There is no alert {alert_id} at {site_id}. `seepwatch alerts` lists them.")
        if not (alert or project.settings.find_site(site_id)):
            raise InputError(f"There is {project.settings.no_such('site', site_id)}.")
        kept = [
            {"name": name, "sha256": files.keep(project.surveys, content), "suffix": suffix}
            for (name, content), suffix in zip(photographs, suffixes, strict=True)
        ]
        signed = {"who": who.strip(), "findings": findings.strip(), "recorded_at": now}
        row = inspections.add(db, site=site_id, alert_id=alert_id, time=time or now, photographs=kept, **signed)
        if alert:
            lifecycle.note(project, db, alert, f"Inspected at {project.settings.local(row.time)}: {row.findings}", who)
    return row


def _suffix(project: Project, name: str, content: bytes) -> str:
    if len(content) > (limit_mb := project.settings.limits.file_mb) * 1e6:
        raise InputError(f"{name}: it is over the limit of {limit_mb:g} MB ([limits] file_mb).")
    try:
        with Image.open(io.BytesIO(content), formats=("JPEG", "PNG", "WEBP")) as picture:
            picture.thumbnail((64, 64))  # which reads it to its end
            return _SUFFIXES[str(picture.format)]
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise InputError(f"{name}: it is not a whole JPEG, PNG or WebP picture. Save it as one of those.") from None


def small_copy(path: Path, longest_px: int = 900) -> bytes | None:
    """An upright JPEG for a page, or None if the file has been lost or damaged."""
    try:
        with Image.open(path) as picture:
            picture.thumbnail((longest_px, longest_px))
            ImageOps.exif_transpose(picture).convert("RGB").save(output := io.BytesIO(), "JPEG", quality=80)
    except OSError:
        return None
    return output.getvalue()
