"""Keywords, checked and turned into opsdp_options."""

from __future__ import annotations

import math
from ctypes import byref, c_size_t, sizeof
from typing import Any

from . import _native
from ._errors import InputError
from ._native import choice, whole

# Real-valued keywords, and their fields in opsdp_options.
_REALS = {
    "follow": "follow",
    "epsilon": "suboptimality",
    "delta": "confidence",
    "mu": "range_threshold",
    "nu": "range_floor",
    "lambda_": "ridge",
    "beta": "design_ridge",
}
_CHOICES = {
    "mode": ("mode", ("replay", "paper")),
    "oracle": ("oracle_method", ("reduction", "exact")),
    "check": ("printed_check", ("holdout", "printed")),
}
_COUNTS = {
    "seed": (0, 2**63 - 1),
    "threads": (1, 1024),
    "iterations": (1, 2**62),
    "rollouts": (1, 2**62),
}
_ONE_MODE_ONLY = {"follow": "replay"} | dict.fromkeys(
    ("iterations", "rollouts", "epsilon", "lambda_", "beta"), "paper"
)

# The keywords that decide a run's result, and so are saved with an agent.
SAVED = frozenset({*_REALS, *_CHOICES, "seed", "iterations", "rollouts", "layered"})


def checked(**keywords: Any) -> dict[str, Any]:
    """The keywords that are not None, as plain numbers and names."""
    settings = {name: value for name, value in keywords.items() if value is not None}
    for name, value in settings.items():
        if name in _CHOICES:
            choice(name, value, _CHOICES[name][1])
        elif name in _COUNTS:
            settings[name] = whole(name, value, *_COUNTS[name])
        elif 0 <= float(value) < math.inf:  # C takes a negative number for "decide for me"
            settings[name] = float(value)
        else:
            raise InputError(f"{name} must be a finite number that is not negative, not {value!r}")
    for name, mode in _ONE_MODE_ONLY.items():
        if name in settings and settings.get("mode", mode) != mode:
            raise InputError(f"`{name}` has no meaning in {settings['mode']} mode")
    return settings


def for_c(settings: dict[str, Any]) -> _native.Options:
    """The defaults, with checked settings over them."""
    options = _native.Options()
    _native.function("opsdp_options_init", None)(byref(options), c_size_t(sizeof(options)))
    for name, value in settings.items():
        if name in _CHOICES:
            field, names = _CHOICES[name]
            setattr(options, field, names.index(value))
        else:
            setattr(options, _REALS.get(name, name), value)
    return options
