"""A backup is a project folder of its own, with an SQLite database whichever kind the project has."""

import os
import shutil
from pathlib import Path

from seepwatch import access, files
from seepwatch.errors import InputError
from seepwatch.project import Project
from seepwatch.settings import Settings
from seepwatch.settings.file import FILE_NAME
from seepwatch.store import copying
from seepwatch.store.database import Database

_MARK = "backup-complete"
_FOLDERS = ("archive", "surveys", "quarantine", "inbox", "reports")


def back_up(project: Project, target: Path) -> None:
    """Safe while the daemon runs. The database goes first, so the files can only be ahead of it, and never behind."""
    _require_empty(target)
    if project.folder in target.resolve().parents and target.resolve().relative_to(project.folder).parts[0] in _FOLDERS:
        raise InputError(f"{target} is inside the data that is to be copied. Name another folder.")
    target.mkdir(parents=True, exist_ok=True)
    copy = Database(target / "seepwatch.db", target)
    with project.database.read() as source, copy.write() as sink:
        copying.copy_rows(source, sink)
    copy.engine.dispose()
    (target / "migration.lock").unlink()
    _copy_files(project.folder, target, project.settings)
    os.sync()
    with files.replacing(target / _MARK) as mark:
        mark.write(project.now().isoformat().encode())


def restore(backup: Path, target: Path) -> None:
    """Into a new folder, which may already hold a seepwatch.toml of its own, as for another database."""
    if not (backup / _MARK).exists():
        raise InputError(f"{backup} is not a finished backup: it has no {_MARK} file.")
    _require_empty(target, allowed=FILE_NAME)
    target.mkdir(parents=True, exist_ok=True)
    if not (target / FILE_NAME).exists():
        shutil.copy2(backup / FILE_NAME, target)
    project, stored = Project(target), target / "state" / "backup.db"
    shutil.copyfile(backup / "seepwatch.db", stored)  # an older backup is migrated, so work on a copy
    copy = Database(stored, project.state)
    try:
        with copy.read() as source, project.database.write() as sink:
            if not copying.is_empty(sink):
                shutil.rmtree(project.state)
                raise InputError(f"The database that {target / FILE_NAME} names is not empty. Name a new one there.")
            copying.copy_rows(source, sink)
    finally:
        copy.engine.dispose()
        stored.unlink(missing_ok=True)
    _copy_files(backup, target, project.settings)
    os.sync()


def _require_empty(folder: Path, allowed: str = "") -> None:
    if folder.exists() and any(path.name != allowed for path in folder.iterdir()):
        raise InputError(f"{folder} is not empty. Name a new folder.")


def _copy_files(source: Path, target: Path, settings: Settings) -> None:
    def copy(old: str, new: str) -> None:
        try:
            shutil.copy2(old, new)
        except FileNotFoundError:  # taken from the inbox, or retired, a moment ago
            return

    for name in _FOLDERS:
        if (source / name).exists():
            shutil.copytree(source / name, target / name, ignore=shutil.ignore_patterns(".*"), copy_function=copy)
    calibrations = [name for s in settings.station if s.kind == "mt" for name in s.calibration_files.values()]
    for name in (FILE_NAME, access.FILE_NAME, *calibrations, *settings.plan.file_names):
        is_inside = (target / name).resolve().is_relative_to(target.resolve())
        if is_inside and (source / name).exists() and not (target / name).exists():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(source / name, target / name)
