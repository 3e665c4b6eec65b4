"""Translation between a user's observations, masks and actions and the numbers that C takes."""

from __future__ import annotations

import inspect
import math
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from . import _spaces
from ._errors import InputError
from ._native import MAX_ACTIONS, MAX_WIDTH, Kind, Shape, choice
from ._spaces import Digit, Space

Features = str | Callable[..., Any]
Encoder = Callable[[Any], bytes]

FEATURE_NAMES = {Kind.ONE_HOT: "one-hot", Kind.FOURIER: "fourier", Kind.TILES: "tiles"}
MAX_STATES = 2**53
# An entry of an integer Box with more values than this is taken for a measurement.
SMALL_RANGE = 64

pack_number = struct.Struct("d").pack


class Actions:
    """Numbers the members of a finite action space from 0, with the last entry running fastest."""

    def __init__(self, space: Space) -> None:
        digits = _spaces.digits(space)
        if digits is None:
            raise InputError(
                f"the action space {space} is not finite. Continuous actions must be discretised: "
                "wrap the environment, as in gymnasium.wrappers.DiscretizeAction(env, bins=5), or "
                "in an ActionWrapper that maps Discrete(n) to n actions of your choice"
            )
        self.space = space
        self._digits = digits
        self.count = math.prod(digit.count for digit in digits)
        if self.count > MAX_ACTIONS:
            raise InputError(f"{space} has {self.count} actions, past the limit of {MAX_ACTIONS}")
        self.decode: Callable[[int], Any] = self._assemble
        if isinstance(space, spaces.Discrete):
            self.decode = range(digits[0].low, digits[0].low + self.count).__getitem__

    def _assemble(self, number: int) -> Any:
        entries = []
        for digit in reversed(self._digits):
            number, place = divmod(number, digit.count)
            entries.append(digit.low + place)
        return _spaces.assemble(self.space, reversed(entries))

    def encode_mask(self, mask: Any) -> bytes:
        """A mask has a flag for each action, or is a tuple with a mask for each entry."""
        if isinstance(mask, tuple) and mask and np.ndim(mask[0]) == 1:
            mask = math.prod(np.ix_(*(np.asarray(part, bool).astype(int) for part in mask)))
        flags = np.asarray(mask, bool).tobytes()
        if len(flags) != self.count:
            raise InputError(f"the mask has {len(flags)} entries for {self.count} actions")
        return flags


@dataclass(frozen=True)
class Codec:
    """`size` is the number of states for one-hot features, and otherwise their width."""

    observation_space: Space
    actions: Actions
    kind: Kind
    size: int
    encode: Encoder
    # What `features` was: a name, or "function".
    name: str = "auto"
    # Narrows a mask, or None, to the actions that a finite MDP offers in an encoded state.
    own_mask: Callable[[bytes, bytes | None], bytes] | None = None
    # False if the codec belongs to a problem played in C, and so cannot be rebuilt from spaces.
    from_spaces: bool = True

    def describe(self) -> dict[str, Any] | None:
        """What a file must hold for the codec to be made again."""
        if not self.from_spaces:
            return None
        return {
            "observation": _spaces.describe(self.observation_space),
            "action": _spaces.describe(self.actions.space),
        }


def _state_encoder(space: Space, digits: list[Digit]) -> Encoder:
    flatten = _spaces.flattener(space)
    ranges = [(digit.low, digit.count, digit.in_box) for digit in digits]

    def encode(observation: Any) -> bytes:
        entries = flatten(observation)
        if len(entries) != len(ranges):
            raise InputError(f"the observation {observation!r} is not in {space}")
        state = 0
        for entry, (low, count, in_box) in zip(entries, ranges, strict=False):
            place = entry - low
            if place % 1 or not (in_box or 0 <= place < count):
                raise InputError(f"the observation {observation!r} is not in {space}")
            state = state * count + min(max(int(place), 0), count - 1)
        return pack_number(state)

    if not isinstance(space, spaces.Discrete):
        return encode
    start, end = digits[0].low, digits[0].low + digits[0].count

    def encode_discrete(observation: Any) -> bytes:
        if isinstance(observation, (int, np.int64)) and start <= observation < end:
            return pack_number(int(observation) - start)
        return encode(observation)

    return encode_discrete


def _vector_encoder(what: str, count: int, convert: Callable[[Any], Any] | None) -> Encoder:
    asarray, float64, length = np.asarray, np.float64, 8 * count

    def encode(observation: Any) -> bytes:
        values = asarray(convert(observation) if convert else observation, float64).tobytes()
        if len(values) != length:
            raise InputError(f"{what} has {len(values) // 8} numbers where {count} are expected")
        return values

    return encode


def takes_action(features: Callable[..., Any]) -> bool:
    """True for phi(observation, action), and false for phi(observation)."""
    try:
        signature = inspect.signature(features)
    except ValueError:
        return False
    for count in (1, 2):
        try:
            signature.bind(*[None] * count)
        except TypeError:
            continue
        return count == 2
    raise InputError("a feature function must take (observation) or (observation, action)")


def feature_values(features: Callable[..., Any], observation: Any, action: Any) -> Any:
    """Calls a feature function of either kind."""
    return features(observation, action) if takes_action(features) else features(observation)


def function_codec(
    space: Space, actions: Actions, features: Callable[..., Any], width: int
) -> Codec:
    """A codec that passes on the values of the user's function."""
    if not takes_action(features):
        encode = _vector_encoder("the feature vector", width, features)
        return Codec(space, actions, Kind.PER_ACTION, width, encode, "function")
    choices = [actions.decode(number) for number in range(actions.count)]
    encode_row = _vector_encoder("the feature vector", width, None)

    def encode_rows(observation: Any) -> bytes:
        return b"".join([encode_row(features(observation, action)) for action in choices])

    return Codec(space, actions, Kind.GENERAL, width, encode_rows, "function")


def named_codec(space: Space, actions: Actions, name: str) -> Codec:
    """A codec for features that the library builds."""
    choice("features", name, ("auto", *FEATURE_NAMES.values()))
    if not _spaces.is_numeric(space):
        raise InputError(
            f"opsdp has no features of its own for {space}: pass a function as `features`"
        )
    digits = _spaces.digits(space) if _spaces.size(space) <= MAX_WIDTH else None
    states = math.prod(digit.count for digit in digits) if digits is not None else MAX_STATES + 1
    if digits is not None and states <= MAX_STATES:
        small = all(digit.count <= SMALL_RANGE for digit in digits if digit.in_box)
        if name == "one-hot" or (name == "auto" and small):
            encode = _state_encoder(space, digits)
            return Codec(space, actions, Kind.ONE_HOT, states, encode, "one-hot")
    if name == "one-hot":
        raise InputError(
            f"one-hot features need a finite space of at most 2^53 observations, not {space}: "
            'use "fourier" or "tiles"'
        )
    size = _spaces.size(space)
    flatten = _spaces.flattener(space) if space.shape is None else None
    kind = Kind.TILES if name == "tiles" else Kind.FOURIER
    encode = _vector_encoder("the observation", size, flatten)
    return Codec(space, actions, kind, size, encode, FEATURE_NAMES[kind])


def plain_codec(shape: Shape) -> Codec:
    """A codec whose observations and actions are those of the C interface."""
    actions, kind = Actions(spaces.Discrete(shape.actions)), Kind(shape.kind)
    space: Space
    if shape.states:
        space = spaces.Discrete(shape.states)
        encode = _state_encoder(space, [Digit(0, shape.states)])
    else:
        rows = (shape.actions,) if kind == Kind.GENERAL else ()
        space = spaces.Box(-np.inf, np.inf, (*rows, shape.inputs), np.float64)
        encode = _vector_encoder("the observation", _spaces.size(space), None)
    return Codec(space, actions, kind, shape.states or shape.inputs, encode, from_spaces=False)
