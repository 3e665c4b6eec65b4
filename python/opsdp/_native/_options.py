"""Keywords, checked and turned into opsdp_options."""

from __future__ import annotations

import math
import numbers
from ctypes import byref, c_size_t, sizeof
from typing import Any

from .. import _native
from .._errors import InputError
from .._native import choice, whole

# Real-valued keywords, and their fields in opsdp_options.
_REALS = {
    "follow": "follow",
    "reward_free": "reward_free",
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
    "capacity": (1, 2**62),
    "iterations": (1, 2**62),
    "rollouts": (1, 2**62),
}
_ONE_MODE_ONLY = {"follow": "replay", "reward_free": "replay"} | dict.fromkeys(
    ("iterations", "rollouts", "epsilon", "lambda_", "beta"), "paper"
)

# The keywords that decide a run's result, and so are saved with an agent.
SAVED = frozenset(
    {*_REALS, *_CHOICES, "seed", "iterations", "rollouts", "layered"}
    | {"continuing", "discount", "reward_range", "memory", "capacity", "unchanging"}
)

# opsdp_feature_choice. Any other features are kept as they are.
_FEATURE_CHOICES = {"auto": 0, "learned": 1}
_KEEP_FEATURES = 2


def _discount(value: Any) -> float:
    if isinstance(value, numbers.Real) and 0 < float(value) < 1:
        return float(value)
    raise InputError(
        f"discount must be above 0 and below 1, not {value!r}. For no discount leave it out, and "
        "pass continuing=True if the task has no end"
    )


def _reward_range(value: Any) -> list[float] | None:
    """A range with an infinite end, such as old Gym's default, is no hint."""
    try:
        low, high = map(float, value)
    except (TypeError, ValueError):
        low = high = math.nan
    if isinstance(value, str) or not low <= high:
        raise InputError(f"reward_range must be (lowest, highest) of one step, not {value!r}")
    return [low, high] if math.isfinite(high - low) else None


def checked(**keywords: Any) -> dict[str, Any]:
    """The keywords that are not None, as plain numbers and names."""
    settings = {name: value for name, value in keywords.items() if value is not None}
    for name, value in settings.items():
        if name in _CHOICES:
            choice(name, value, _CHOICES[name][1])
        elif name in _COUNTS:
            settings[name] = whole(name, value, *_COUNTS[name])
        elif name in ("continuing", "memory", "unchanging"):
            settings[name] = bool(value)
        elif name == "discount":
            settings[name] = _discount(value)
        elif name == "reward_range":
            settings[name] = _reward_range(value)
        elif 0 <= float(value) < math.inf:  # C takes a negative number for "decide for me"
            settings[name] = float(value)
        else:
            raise InputError(f"{name} must be a finite number that is not negative, not {value!r}")
    for name, mode in _ONE_MODE_ONLY.items():
        if name in settings and settings.get("mode", mode) != mode:
            raise InputError(f"`{name}` has no meaning in {settings['mode']} mode")
    return settings


def ceilings(episodes: Any, steps: Any, total_timesteps: Any) -> dict[str, int]:
    """The ceilings that were given, under the names "episodes" and "steps"."""
    if steps is not None and total_timesteps is not None:
        raise InputError("`total_timesteps` is another name for `steps`: pass one of them")
    given = {"episodes": episodes, "steps": steps, "total_timesteps": total_timesteps}
    return {
        name if name == "episodes" else "steps": whole(name, count)
        for name, count in given.items()
        if count is not None
    }


def target(value: Any) -> float:
    """A target return for C, where NaN is none."""
    if value is not None and (not isinstance(value, numbers.Real) or math.isnan(value)):
        raise InputError(f"target_return must be a number, not {value!r}")
    return math.nan if value is None else float(value)


def for_c(settings: dict[str, Any], features: str = "auto") -> _native.Options:
    """The defaults, with checked settings over them."""
    options = _native.Options()
    _native.function("opsdp_options_init", None)(byref(options), c_size_t(sizeof(options)))
    for name, value in settings.items():
        if name in _CHOICES:
            field, names = _CHOICES[name]
            setattr(options, field, names.index(value))
        elif name == "reward_range":
            options.rewards_bounded = value is not None
            options.reward_low, options.reward_high = value or (0, 0)
        else:
            setattr(options, _REALS.get(name, name), value)
    options.continuing &= "discount" not in settings  # a discount says what to maximise
    if settings.get("mode") != "paper":
        options.feature_choice = _FEATURE_CHOICES.get(features, _KEEP_FEATURES)
    elif features == "learned":
        raise InputError('paper mode needs features that stay fixed: "learned" is for replay mode')
    return options
