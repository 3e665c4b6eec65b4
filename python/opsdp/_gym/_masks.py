"""Where an environment keeps its masks: in `info`, in a method, or in the observation."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AsyncVectorEnv

from .._errors import warn
from . import _spaces, _wrappers
from ._parts import AnyActions
from ._spaces import Path, Space

METHOD = "action_masks"
KEYS = MASK_KEY, MASKS_KEY = "action_mask", "action_masks"
_LIKE_A_MASK = re.compile(r"(^|_)masks?$|(legal|valid|avail\w*|allowed)_?(actions?|moves?)", re.I)


def both(first: bytes | None, second: bytes) -> bytes:
    """The actions that two masks allow. None allows all."""
    if first is None:
        return second
    allowed = int.from_bytes(first, "little") & int.from_bytes(second, "little")
    return allowed.to_bytes(len(second), "little")


def in_info(info: Any) -> Any:
    """The mask in one environment's info, or None."""
    mask = info.get(MASK_KEY)
    return info.get(MASKS_KEY) if mask is None else mask


def one_of(batch: Any, index: int) -> Any:
    """One environment's part of a vector's info, or of a batch of masks."""
    if not isinstance(batch, Mapping):
        return batch[index]
    return {
        key: one_of(column, index)
        for key, column in batch.items()
        if not (isinstance(key, str) and key.startswith("_") and key[1:] in batch)
        and (f"_{key}" not in batch or batch[f"_{key}"][index])
    }


def in_vector_info(info: Any, index: int) -> Any:
    """One environment's mask in the info of a vector, or None."""
    if isinstance(info, list):
        return in_info(info[index])
    columns = {key: info[key] for name in KEYS for key in (name, f"_{name}") if key in info}
    return in_info(one_of(columns, index)) if columns else None


def in_observation(space: Space, actions: AnyActions, path: Path = ()) -> Path | None:
    """The keys that lead to the mask in an observation, if it has one."""
    parts = _spaces.parts(space) or []
    # A key "mask" could be anything, but beside "obs" it is Tianshou's layout.
    names = (*KEYS, "mask") if "obs" in dict(parts) else KEYS
    for key, part in parts:
        composite = _spaces.parts(part) is not None
        if key in names and (composite or actions.fits_mask(_spaces.size(part))):
            return (*path, key)
        if composite and (found := in_observation(part, actions, (*path, key))):
            return found
    return None


def _owner(env: Any) -> Any:
    """The outermost layer with the method, unless a wrapper has changed the actions since."""
    for layer in _wrappers.layers(env):
        if METHOD in dir(layer):
            own = getattr(layer, "action_space", env.action_space)
            if isinstance(own, spaces.Box) or own == env.action_space:
                return layer
            warn(
                f"{type(layer).__name__}.{METHOD}() is not obeyed, since it is for the actions "
                f"{own} and a wrapper has made them {env.action_space}. Give that wrapper an "
                f"{METHOD}() of its own"
            )
            break
    return None


def method(env: Any) -> Callable[[], Any] | None:
    """What sb3-contrib would call for the mask, or for a vector's masks."""
    owner, inner = _owner(env), _wrappers.layers(env)[-1]
    if owner is not None:
        return lambda: mask() if callable(mask := getattr(owner, METHOD)) else mask
    if isinstance(inner, AsyncVectorEnv) and _wrappers.workers_have(inner, METHOD):
        return lambda: inner.call(METHOD)
    methods = [method(part) for part in _wrappers.members(env)]
    return (lambda: [ask() if ask else None for ask in methods]) if any(methods) else None


def _warn_unheeded(place: str) -> None:
    warn(
        f"{place} looks like a mask of actions, and is not obeyed. If it is one, give a flag for "
        f'each action as info["{MASK_KEY}"], or by a method {METHOD}()'
    )


def warn_of_unheeded(env: Any, info: Any, actions: AnyActions) -> None:
    """For an environment that gave no mask: says so if something in it looks like one."""
    for layer in _wrappers.layers(env):
        space = getattr(layer, "observation_space", None)
        for path, _ in _spaces.leaves(space) if isinstance(space, spaces.Space) else ():
            if any(isinstance(key, str) and _LIKE_A_MASK.search(key) for key in path):
                hidden = "" if layer is env else ", which a wrapper changes,"
                _warn_unheeded(f"observation{_spaces.show_path(path)}{hidden}")
                return
    most = max(actions.count, actions.mask_size)
    for key, value in info.items() if isinstance(info, Mapping) else ():
        listed = isinstance(value, list | tuple | np.ndarray) and len(value) <= most
        if listed and isinstance(key, str) and _LIKE_A_MASK.search(key):
            _warn_unheeded(f"info[{key!r}]")
            return
