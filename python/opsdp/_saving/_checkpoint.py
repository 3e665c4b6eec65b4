"""A checkpoint, which C writes, and the notes that Python keeps in a file beside it.

Two files cannot be replaced at once. So the notes go first, and are kept both for the checkpoint
that is about to be written and for the one that is there, each under that checkpoint's checksum.
"""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import _native
from .._errors import InputError
from .._native import PathLike

SUFFIX = ".wrappers"
VERSION = 2
# A checkpoint ends in a checksum of all its other bytes.
CHECKSUM_BYTES = 8

Notes = dict[str, Any]


class Checkpoint:
    """The notes hold what the environment's wrappers have learned. Most runs have none."""

    def __init__(self, path: PathLike) -> None:
        self.path = _native.c_path(os.path.abspath(path))
        self.notes_path = Path(os.fsdecode(self.path) + SUFFIX)

    def exists(self) -> bool:
        """True once there is a checkpoint."""
        return os.path.exists(self.path)

    def _checksum(self) -> str:
        """That of the checkpoint that is there, or "" if there is none."""
        if not os.path.isfile(self.path):
            return ""
        with open(self.path, "rb") as file:
            file.seek(max(0, os.path.getsize(self.path) - CHECKSUM_BYTES))
            return file.read().hex()

    def keep_notes(self, notes: Notes, checksum: bytes) -> None:
        """Writes the notes for the checkpoint that is about to be written."""
        if not (notes or self.has_notes()):
            return
        by_checksum = {}
        with contextlib.suppress(InputError), self.notes() as earlier:
            by_checksum[self._checksum()] = earlier
        text = json.dumps({"opsdp": VERSION, "notes": by_checksum | {checksum.hex(): notes}})
        _native.replace_file(self.notes_path, text.encode())

    def has_notes(self) -> bool:
        """True if their file is there."""
        return self.notes_path.is_file() and self.notes_path.read_bytes().startswith(b'{"opsdp"')

    @contextlib.contextmanager
    def notes(self) -> Iterator[Notes]:
        """Reads the notes, and puts their file's name on whatever is found wrong with them."""
        try:
            yield self._read() if self.has_notes() else {}
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{self.notes_path}: damaged ({error!r})") from error

    def _read(self) -> Notes:
        contents: Notes = json.loads(self.notes_path.read_bytes())
        if contents["opsdp"] > VERSION:
            raise InputError(f"{self.notes_path}: saved by a newer opsdp")
        if contents["opsdp"] == 1:
            return contents
        if (checksum := self._checksum()) not in contents["notes"]:
            raise InputError(
                f"{self.notes_path}: written for another checkpoint, or the checkpoint is damaged. "
                "The two files must be copied together"
            )
        return dict(contents["notes"][checksum])
