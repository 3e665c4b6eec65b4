"""The C library: its functions, and who frees what."""

from __future__ import annotations

import ctypes
import functools
import json
import numbers
import os
import weakref
from collections.abc import Callable, Sequence
from ctypes import (
    byref,
    c_char,
    c_char_p,
    c_int,
    c_size_t,
    c_void_p,
)
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import Error, InputError, SimulatorError
from ._structs import MAX_HORIZON, Shape

PathLike = str | os.PathLike[str]

library = ctypes.CDLL(str(Path(__file__).parent.with_name("libopsdp_bridge.so")))

# In place of a horizon: episodes end by themselves, whatever time limit the environment declares.
NO_HORIZON: Any = object()


class StoppedError(Error):
    """The progress callback stopped the call. Whoever stopped it raises the reason instead."""


_EXCEPTIONS: dict[int, type[Exception]] = {
    1: InputError,
    2: MemoryError,
    3: OSError,
    4: SimulatorError,
    6: StoppedError,
}


class Handle:
    """Owns a C object, and keeps `parent` alive until that object has been freed."""

    def __init__(self, pointer: c_void_p, free: str, parent: object = None) -> None:
        self._as_parameter_ = pointer
        # A function and its arguments that make the same object again, if there are any.
        self.recipe: tuple[Callable[..., Handle], tuple[Any, ...]] | None = None
        weakref.finalize(self, _release, function(free, None), pointer, parent).atexit = False

    def __reduce__(self) -> tuple[Callable[..., Handle], tuple[Any, ...]]:
        if self.recipe is None:
            raise TypeError("this object cannot be pickled or deep-copied: use save() and load()")
        return self.recipe


def _release(free: Callable[[c_void_p], None], pointer: c_void_p, _parent: object) -> None:
    free(pointer)


@functools.cache
def function(name: str, result: Any = c_int) -> Any:
    """A C function. A Python int passes as an int, so wrap wider arguments in their type."""
    found = library[name]
    found.restype = result
    return found


def call(name: str, *arguments: Any) -> None:
    """Calls a function that ends in an opsdp_error, and raises what it reports."""
    error = (c_char * 1024)()
    passed = [a.ctypes if isinstance(a, np.ndarray) else a for a in arguments]
    status = function(name)(*passed, error)
    if status:
        raise _EXCEPTIONS.get(status, Error)(error.value.decode(errors="replace"))


def create(name: str, *arguments: Any, free: str, parent: object = None) -> Handle:
    """Calls a function whose last output is a new object."""
    pointer = c_void_p()
    call(name, *arguments, byref(pointer))
    return Handle(pointer, free, parent)


def fetch_file(name: str, *arguments: Any) -> bytes:
    """Calls a function whose last outputs are a file's bytes and their count."""
    data, size = c_void_p(), c_size_t()
    try:
        call(name, *arguments, byref(data), byref(size))
        return bytes((c_char * size.value).from_address(data.value)) if data.value else b""
    finally:
        function("opsdp_text_free", None)(data)


def fetch_json(name: str, *arguments: Any, through: Callable[..., None] = call) -> dict[str, Any]:
    """Calls a function whose last output is the text of a JSON object."""
    text = c_char_p()
    try:
        through(name, *arguments, byref(text))
        return dict(json.loads(text.value or b"{}"))
    finally:
        function("opsdp_text_free", None)(text)


def shape_of(what: str, handle: Handle) -> Shape:
    """The sizes of a "problem" or a "policy"."""
    shape = Shape(ctypes.sizeof(Shape))
    function(f"opsdp_{what}_shape", None)(handle, byref(shape))
    return shape


def c_path(path: PathLike) -> bytes:
    """A path for C, which would cut it short at a zero byte."""
    encoded = os.fsencode(path)
    if b"\0" in encoded:
        raise InputError(f"the path {path!r} holds a zero byte")
    return encoded


def replace_file(path: PathLike, contents: bytes) -> None:
    """Writes a file atomically."""
    call("bridge_file_replace", c_path(path), contents, c_size_t(len(contents)))


def whole(name: str, value: Any, low: int = 0, high: int = 2**62) -> int:
    """Checks a whole number, which ctypes would let wrap around. 1e5 counts as one."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and low <= value <= high and value == int(value)):
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}")
    return int(value)


def check_horizon(value: Any) -> int:
    """A horizon within the limit."""
    return whole("horizon", value, 1, MAX_HORIZON)


def choice(name: str, value: Any, choices: Sequence[str]) -> int:
    """The place of `value` among the names of an enum's members."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return choices.index(value)
