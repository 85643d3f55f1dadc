"""Writes that survive a power cut, and locks that end with their process."""

import fcntl
import hashlib
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def locked(path: Path, *, wait: bool = True) -> Iterator[BinaryIO]:
    """Hold an exclusive lock. Without `wait`, raise BlockingIOError if another holds it."""
    with path.open("ab") as file:
        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        yield file


def sync(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _sync_folder(folder.parent)


@contextmanager
def replacing(path: Path, draft_name: str | None = None, *, is_private: bool = False) -> Iterator[BinaryIO]:
    """Write a file that appears whole or not at all.

    A sole writer gives a `draft_name`, so that what a crash left behind is reused and does not pile up.
    """
    _make_folder(path.parent)
    draft = path.with_name(draft_name or f".{uuid.uuid4().hex}")
    try:
        draft.touch(0o600 if is_private else 0o666)
        with draft.open("wb") as file:
            yield file
            sync(file)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    _sync_folder(path.parent)


def path_of(folder: Path, sha256: str) -> Path:
    return folder / sha256[:2] / sha256


def keep(folder: Path, content: bytes | Path) -> str:
    """Store content byte for byte under its hash, and return the hash."""
    if isinstance(content, bytes):
        sha256 = hashlib.sha256(content).hexdigest()
    else:
        with content.open("rb") as source:
            sha256 = hashlib.file_digest(source, "sha256").hexdigest()
    if not (path := path_of(folder, sha256)).exists():
        with replacing(path) as file:
            if isinstance(content, bytes):
                file.write(content)
            else:
                with content.open("rb") as source:
                    shutil.copyfileobj(source, file)
    return sha256
