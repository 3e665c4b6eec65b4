"""A checkpoint, which C writes, and the notes that Python keeps in a file beside it."""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from .. import _native
from .._errors import InputError
from .._native import PathLike

SUFFIX = ".wrappers"
VERSION = 1


class Checkpoint:
    """The notes hold what the environment's wrappers have learned. Most runs have none."""

    def __init__(self, path: PathLike) -> None:
        self.path = _native.c_path(os.path.abspath(path))
        self._notes = Path(os.fsdecode(self.path) + SUFFIX)
        self._noted = self._stamp()

    def exists(self) -> bool:
        """True once there is a checkpoint."""
        return os.path.exists(self.path)

    def _stamp(self) -> tuple[int, int] | None:
        with contextlib.suppress(OSError):
            facts = os.stat(self.path)
            return facts.st_ino, facts.st_mtime_ns
        return None

    def keep_notes(self, notes: Callable[[], dict[str, Any]]) -> None:
        """Writes the notes if the checkpoint has been written since they last were."""
        if (stamp := self._stamp()) != self._noted:
            self._noted = stamp
            if (now := notes()) or self._holds_notes():
                text = json.dumps({"opsdp": VERSION, **now})
                _native.replace_file(self._notes, text.encode())

    def _holds_notes(self) -> bool:
        return self._notes.is_file() and self._notes.read_bytes().startswith(b'{"opsdp"')

    @contextlib.contextmanager
    def notes(self) -> Iterator[dict[str, Any]]:
        """Reads the notes, and puts their file's name on whatever is found wrong with them."""
        if not self._holds_notes():
            yield {}
            return
        try:
            notes = json.loads(self._notes.read_bytes())
            if notes["opsdp"] > VERSION:
                raise InputError(f"{self._notes}: saved by a newer opsdp")
            yield notes
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{self._notes}: damaged ({error!r})") from error
