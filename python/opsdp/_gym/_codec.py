"""Translation between a user's observations, masks and actions and the numbers that C takes."""

from __future__ import annotations

import functools
import inspect
import math
import struct
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from gymnasium import spaces

from .._baseline import Baseline
from .._errors import InputError, warn
from .._native import (
    MAX_WIDTH,
    SIMULATOR_VERSION,
    Entry,
    Kind,
    Part,
    Shape,
    Simulator,
    choice,
)
from .._saving import _descriptions
from . import _arrays, _masks, _parts, _spaces
from ._actions import Actions
from ._parts import AnyActions, Parts
from ._spaces import Digit, Space

Features = str | Callable[..., Any]
Encoder = Callable[[Any], bytes]

FEATURE_NAMES = ("auto", "learned", "one-hot", "fourier", "tiles")
_MEASURED = {"fourier": Kind.FOURIER, "tiles": Kind.TILES}
MAX_STATES = 2**53
# An entry of an integer Box with more values than this is taken for a measurement.
SMALL_RANGE = 64
# A whole number may arrive as a float that is this far off.
ROUND_OFF = 1e-4
# A code is a little outside its space if by one value, or by this share of its values.
STRAY_SHARE = 0.1

pack_number = struct.Struct("d").pack


class Clipping:
    """Whether whole observations a little outside their space count as the nearest inside it.

    They do once the environment itself has given one. An integer Box is always clipped.
    """

    def __init__(self) -> None:
        self.on = False

    def meet(self, observation: Any, space: Space) -> None:
        """The environment gave this observation."""
        if not self.on:
            self.on = True
            warn(
                f"the observation {observation!r} is outside {space}. Such observations count as "
                "the nearest inside, so the agent cannot tell them apart: widen the space"
            )


@dataclass(frozen=True)
class Codec:
    """`size` is the number of states for one-hot features, and otherwise their width."""

    observation_space: Space
    actions: AnyActions
    kind: Kind
    size: int
    encode: Encoder
    # What `features` was: a name, or "function".
    name: str = "auto"
    # Narrows a mask, or None, to the actions that a finite MDP offers in an encoded state.
    own_mask: Callable[[bytes, bytes | None], bytes] | None = None
    # False if the codec belongs to a problem played in C, and so cannot be rebuilt from spaces.
    from_spaces: bool = True
    # The fields of opsdp_entry, for each digit of a state or each number.
    entries: tuple[tuple[int, bool], ...] = ()
    # In place of `encode`, for observations that come straight from the environment.
    encode_played: Encoder | None = None
    clipping: Clipping = field(default_factory=Clipping)
    # The user's feature function, if there is one.
    function: Callable[..., Any] | None = None
    # True if the numbers end with those of the observation's Sequences.
    lists: bool = False
    # The user's controller, if the policy corrects one.
    baseline: Baseline | None = None

    def simulator(self, horizon: int, layered: bool) -> Simulator:
        """The shape of a problem whose observations this codec writes. It has no functions."""
        shape = Simulator(SIMULATOR_VERSION, horizon, self.actions.count, self.kind)
        setattr(shape, "states" if self.kind == Kind.ONE_HOT else "width", self.size)
        shape.layered, shape.single_thread = layered, True
        if self.entries:
            shape.entry_count = len(self.entries)
            shape.entries = (Entry * len(self.entries))(*(Entry(*pair) for pair in self.entries))
        if self.kind == Kind.LEARNED and self.from_spaces:
            _arrays.declare(self.observation_space, self.lists, shape)
        if isinstance(self.actions, Parts):
            shape.part_count = len(parts := self.actions.parts)
            shape.parts = (Part * len(parts))(*(Part(*part) for part in parts))
        if self.baseline is not None:
            self.baseline.declare(shape)
        return shape

    def describe(self) -> dict[str, Any] | None:
        """What a file must hold for the codec to be made again."""
        if not self.from_spaces:
            return None
        return {
            "observation": _descriptions.describe(self.observation_space, lists=self.lists),
            "action": _descriptions.describe(self.actions.space, bounds=True),
            "action_bins": self.actions.bins,
            "joined_masks": self.actions.joined_masks,
            "masked": self.actions.masked,
            "clipping": self.clipping.on,
        }

    def recall(self, described: dict[str, Any]) -> None:
        """Takes from a description what the spaces alone do not say."""
        self.actions.joined_masks |= bool(described.get("joined_masks"))
        self.actions.masked |= bool(described.get("masked"))
        self.clipping.on |= bool(described.get("clipping"))

    @functools.cached_property
    def mask_path(self) -> _spaces.Path | None:
        """The keys that lead to the mask in an observation, if it has one."""
        return _masks.in_observation(self.observation_space, self.actions)

    def mask_in(self, observation: Any) -> bytes | None:
        """The flags of the mask in an observation, if it has one."""
        if (path := self.mask_path) is None:
            return None
        return self.actions.encode_mask(_spaces.part_at(observation, path), joined=True)


def _state_encoder(
    space: Space, digits: list[Digit], clipping: Clipping | None = None, played: bool = False
) -> Encoder:
    """With `played`, for observations that come straight from the environment."""
    flatten = _spaces.flattener(space)
    ranges = [(digit.low, digit.count, digit.in_box) for digit in digits]

    def nearest(observation: Any, place: Any, count: int, in_box: bool) -> int:
        inside = min(max(round(place), 0), count - 1) if math.isfinite(place) else -1
        if inside >= 0 and abs(place - round(place)) <= ROUND_OFF:
            near = abs(round(place) - inside) <= max(1, count * STRAY_SHARE)
            if inside != round(place) and clipping and played and (near or in_box):
                clipping.meet(observation, space)
            if inside == round(place) or in_box or (near and clipping and clipping.on):
                return inside
        raise InputError(f"the observation {observation!r} is not in {space}")

    def encode(observation: Any) -> bytes:
        entries = flatten(observation)
        if len(entries) != len(ranges):
            raise InputError(f"the observation {observation!r} is not in {space}")
        state = 0
        for entry, (low, count, in_box) in zip(entries, ranges, strict=False):
            place = entry - low
            if place % 1 or not 0 <= place < count:
                place = nearest(observation, place, count, in_box)
            state = state * count + int(place)
        return pack_number(state)

    if not isinstance(space, spaces.Discrete):
        return encode
    start, end = digits[0].low, digits[0].low + digits[0].count

    def encode_discrete(observation: Any) -> bytes:
        if isinstance(observation, (int, np.int64)) and start <= observation < end:
            return pack_number(int(observation) - start)
        return encode(observation)

    return encode_discrete


def _wrong_count(what: str, values: bytes, count: int) -> InputError:
    return InputError(f"{what} has {len(values) // 8} numbers where {count} are expected")


def _vector_encoder(what: str, count: int, convert: Callable[[Any], Any] | None) -> Encoder:
    asarray, float64, length = np.asarray, np.float64, 8 * count

    def encode(observation: Any) -> bytes:
        values = asarray(convert(observation) if convert else observation, float64).tobytes()
        if len(values) != length:
            raise _wrong_count(what, values, count)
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
        return Codec(space, actions, Kind.PER_ACTION, width, encode, "function", function=features)
    choices = [actions.decode(number) for number in range(actions.count)]
    encode_row = _vector_encoder("the feature vector", width, None)

    def encode_rows(observation: Any) -> bytes:
        return b"".join([encode_row(features(observation, action)) for action in choices])

    return Codec(space, actions, Kind.GENERAL, width, encode_rows, "function", function=features)


def _encoder_with_lists(space: Space) -> Encoder:
    packers = [_arrays.list_packer(path, leaf) for path, leaf in _arrays.lists_in(space)]
    if _spaces.numeric_leaves(space):
        packers.insert(0, _numbers_encoder(space))
    return lambda observation: b"".join([pack(observation) for pack in packers])


def _numbers_encoder(space: Space) -> Encoder:
    count = _spaces.size(space)
    if space.shape is not None:
        return _vector_encoder("the observation", count, None)
    pack, length = _spaces.packer(space), 8 * count

    def encode(observation: Any) -> bytes:
        values = pack(observation)
        if len(values) != length:
            raise _wrong_count("the observation", values, count)
        return values

    return encode


def _check_size(space: Space, learned: bool, listed: int) -> None:
    if not _spaces.numeric_leaves(space) and not listed:
        raise InputError(
            f"opsdp has no features of its own for {space}: pass a function as `features`"
        )
    size = _spaces.size(space) + listed
    if size - (_arrays.pixels(space) if learned else 0) > MAX_WIDTH:
        raise InputError(
            f"an observation has {size:,} numbers, past the limit of {MAX_WIDTH:,}. Learned "
            "features also take images of up to 128 by 128 with 12 channels in all. Shrink an "
            "image with gymnasium.wrappers.GrayscaleObservation(env) and then "
            "ResizeObservation(env, (84, 84)), or pass a function as `features`"
        )


def _numbered(digits: list[Digit], name: str) -> bool:
    """Whether features of this name take a finite space's observations as states' numbers."""
    counts = [digit.count for digit in digits if digit.count > 1]
    if name in _MEASURED or math.prod(counts[: MAX_STATES.bit_length()]) > MAX_STATES:
        return False
    most = {"one-hot": MAX_STATES, "auto": SMALL_RANGE, "learned": 0}[name]
    return all(digit.count <= most for digit in digits if digit.in_box)


def named_codec(space: Space, actions: AnyActions, name: str, lists: bool = False) -> Codec:
    """A codec for features that the library builds or learns. Those learned may read `lists`."""
    choice("features", name, FEATURE_NAMES)
    learned = name in ("auto", "learned")
    listed = _arrays.list_entries(space) if lists and learned else []
    _check_size(space, learned, len(listed))
    entries = tuple(
        (digit.count, digit.categorical) if digit and digit.count <= MAX_STATES else (0, False)
        for digit in _spaces.entries(space) + listed
    )
    if listed:
        encode = _encoder_with_lists(space)
        return Codec(
            space, actions, Kind.LEARNED, len(entries), encode, name, entries=entries, lists=True
        )
    if (digits := _spaces.digits(space)) is not None and _numbered(digits, name):
        states, clipping = math.prod(digit.count for digit in digits), Clipping()
        encode, played = (_state_encoder(space, digits, clipping, flag) for flag in (False, True))
        codec = Codec(space, actions, Kind.ONE_HOT, states, encode, name, entries=entries)
        return replace(codec, encode_played=played, clipping=clipping)
    if name == "one-hot":
        raise InputError(
            f"one-hot features need a finite space of at most 2^53 observations, not {space}: "
            'use "learned"'
        )
    kind, encode = _MEASURED.get(name, Kind.LEARNED), _numbers_encoder(space)
    return Codec(space, actions, kind, len(entries), encode, name, entries=entries)


def fixed_codec(space: Space, actions: Actions) -> Codec:
    """What "auto" means where features are not learned."""
    numbered = named_codec(space, actions, "auto").kind == Kind.ONE_HOT
    return named_codec(space, actions, "one-hot" if numbered else "fourier")


def plain_codec(shape: Shape) -> Codec:
    """A codec whose observations and actions are those of the C interface."""
    parts, kind = _parts.from_c(shape.parts, shape.part_count), Kind(shape.kind)
    actions = Parts(_parts.space_of(parts)) if parts else Actions(spaces.Discrete(shape.actions))
    space: Space
    if shape.states:
        space = spaces.Discrete(shape.states)
        encode = _state_encoder(space, [Digit(0, shape.states)])
    else:
        rows = (shape.actions,) if kind == Kind.GENERAL else ()
        space = spaces.Box(-np.inf, np.inf, (*rows, shape.inputs), np.float64)
        encode = _vector_encoder("the observation", _spaces.size(space), None)
    return Codec(space, actions, kind, shape.states or shape.inputs, encode, from_spaces=False)
