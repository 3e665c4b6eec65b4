"""Problems that are played in C."""

from __future__ import annotations

from ctypes import byref, sizeof
from typing import Any

from . import _codec, _native


class FiniteMDP:
    """A finite MDP."""


def open_native(
    source: Any, horizon: int | None, features: Any, layered: bool
) -> tuple[_native.Handle, _codec.Codec]:
    """Opens a source string."""
    options = _native.SourceOptions(sizeof(_native.SourceOptions), horizon or 0, layered=layered)
    handle = _native.create(
        "opsdp_problem_open", _native.c_path(source), byref(options), free="opsdp_problem_free"
    )
    return handle, _codec.plain_codec(_native.shape_of("problem", handle))
