"""Turns whatever a user calls an environment into a C problem and its codec."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass, replace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from . import _codec, _lanes, _native, _source, _spaces
from ._codec import Actions, Codec, Features
from ._env import Env
from ._errors import InputError, LearningWarning
from ._mdp import FiniteMDP
from ._native import NO_HORIZON
from ._watch import Watch

Environment = gym.Env[Any, Any] | VectorEnv[Any, Any, Any] | FiniteMDP | str | os.PathLike[str]


@dataclass(frozen=True)
class Problem:
    """`lanes` holds the buffers and callbacks that C uses to play a Gymnasium environment."""

    handle: _native.Handle
    codec: Codec
    lanes: _lanes.Lanes | None = None
    # True if there is no horizon, since episodes end by themselves.
    open_ended: bool = False


def _gymnasium_codec(env: Any, features: Features, fixed: bool) -> Codec:
    vector = isinstance(env, VectorEnv)
    space = env.single_observation_space if vector else env.observation_space
    actions = Actions(env.single_action_space if vector else env.action_space)
    if not callable(features):
        if fixed and features == "auto":
            return _codec.fixed_codec(space, actions)
        return _codec.named_codec(space, actions, features)
    values = _codec.feature_values(features, _lanes.first_observation(env), actions.decode(0))
    return _codec.function_codec(space, actions, features, np.size(values))


def warn_of_unread_parts(codec: Codec) -> None:
    """Says which parts of an observation the library's own features leave out."""
    parts = _spaces.leaves(codec.observation_space)
    unread = [_spaces.show_path(path) for path, leaf in parts if not _spaces.is_numeric(leaf)]
    if unread and codec.name != "function":
        message = (
            f"the agent does not see observation{' or observation'.join(unread)}, which is not "
            "made of numbers. If it matters, give it as numbers, by a wrapper or a function"
        )
        warnings.warn(message, LearningWarning, stacklevel=3)


def _native_problem(
    source: FiniteMDP | _native.PathLike, horizon: int | None, features: Features, layered: bool
) -> Problem:
    if isinstance(source, FiniteMDP):
        handle = source._problem(horizon)
        handle = _source.made_layered(handle) if layered else handle
    else:
        handle = _source.open_source(source, horizon, layered=layered)
    if not isinstance(features, str) and not callable(features):
        raise InputError("`features` must be a name or a function: give an array to FiniteMDP")
    if features not in ("auto", "learned"):
        if not _source.is_finite(handle):
            raise InputError("a plug-in has its own features: to choose others, pass Env(source)")
        handle = _source.with_features(handle, features)
    name = features if isinstance(features, str) else "function"
    return Problem(handle, replace(_source.codec_of(handle), name=name))


def open_problem(
    env: Environment,
    horizon: int | None,
    features: Features,
    layered: bool,
    watch: Watch,
    *,
    fixed: bool = False,
) -> Problem:
    """A finite MDP or a source string is played in C, and anything else through Gymnasium.

    With `fixed`, "auto" never means learned features.
    """
    if isinstance(env, FiniteMDP | str | os.PathLike):
        return _native_problem(env, None if horizon is NO_HORIZON else horizon, features, layered)
    if not isinstance(env, gym.Env | VectorEnv):
        raise InputError(
            "expected a Gymnasium environment or vector environment, a FiniteMDP or a source "
            f"string, not a {type(env).__name__}"
        )
    codec = _gymnasium_codec(env, features, fixed)
    if horizon is None:
        horizon = _lanes.time_limit(env) or NO_HORIZON
    steps = 0 if horizon is NO_HORIZON else _native.check_horizon(horizon)
    lanes = _lanes.lanes_for(env, codec, watch)
    layered |= isinstance(env.unwrapped, Env) and env.unwrapped._layered
    return Problem(lanes.problem(steps, layered), codec, lanes, open_ended=steps == 0)
