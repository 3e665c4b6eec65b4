"""Writes a run's progress for TensorBoard."""

from __future__ import annotations

import contextlib
import itertools
import math
import time
import weakref
from pathlib import Path

from ._errors import InputError
from ._native import PathLike
from ._results import Progress

# The steps grow by this share between points, so that a long run's log stays small.
POINT_GROWTH = 0.005

TAGS = {
    "recent_return": "train/return",
    "policy_return": "eval/policy_return",
    "loss": "train/loss",
    "episodes": "time/episodes",
    "steps_per_second": "time/steps_per_second",
}


def _new_folder(parent: Path) -> Path:
    parent.mkdir(parents=True, exist_ok=True)
    for number in itertools.count(1):
        with contextlib.suppress(FileExistsError):
            (folder := parent / f"opsdp_{number}").mkdir()
            break
    return folder


class Board:
    """One agent's log, in a new folder under `parent`. It starts no thread, as workers may fork."""

    def __init__(self, parent: PathLike) -> None:
        try:
            from tensorboardX.event_file_writer import EventsWriter
            from tensorboardX.proto.event_pb2 import Event
        except ImportError as error:
            raise InputError(
                '`tensorboard_log` needs tensorboardX: pip install "opsdp[tensorboard]"'
            ) from error
        try:
            self._writer = EventsWriter(str(_new_folder(Path(parent).absolute()) / "events"))
        except (OSError, TypeError) as error:
            raise InputError(f"`tensorboard_log` must be a folder to write in: {error}") from error
        self._writer.flush()
        weakref.finalize(self, self._writer.close)
        self._event, self._written = Event, 0
        self._unwritten: Progress | None = None

    def write(self, steps: int, values: dict[str, float]) -> None:
        """Adds a point to each curve that has a value."""
        event = self._event(wall_time=time.time(), step=steps)
        for tag, value in values.items():
            if not math.isnan(value):
                event.summary.value.add(tag=tag, simple_value=value)
        self._writer.write_event(event)
        self._writer.flush()

    def hear(self, now: Progress) -> None:
        """Writes a point if one is due."""
        self._unwritten = now
        if now.steps > (1 + POINT_GROWTH) * self._written:
            self.catch_up()

    def catch_up(self) -> None:
        """Writes the latest progress, unless that is done."""
        if (now := self._unwritten) is not None:
            self._unwritten, self._written = None, now.steps
            self.write(now.steps, {tag: getattr(now, name) for name, tag in TAGS.items()})
