"""Turns whatever a user calls an environment into a C problem and its codec."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from . import _codec, _lanes, _native, _source
from ._codec import Actions, Codec, Features
from ._env import Env
from ._errors import InputError
from ._mdp import FiniteMDP
from ._watch import Watch

Environment = gym.Env[Any, Any] | VectorEnv[Any, Any, Any] | FiniteMDP | str | os.PathLike[str]


@dataclass(frozen=True)
class Problem:
    """`lanes` holds the buffers and callbacks that C uses to play a Gymnasium environment."""

    handle: _native.Handle
    codec: Codec
    lanes: _lanes.Lanes | None = None


def _gymnasium_codec(env: Any, features: Features) -> Codec:
    vector = isinstance(env, VectorEnv)
    space = env.single_observation_space if vector else env.observation_space
    actions = Actions(env.single_action_space if vector else env.action_space)
    if not callable(features):
        return _codec.named_codec(space, actions, features)
    values = _codec.feature_values(features, _lanes.first_observation(env), actions.decode(0))
    return _codec.function_codec(space, actions, features, np.size(values))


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
    if features != "auto":
        if not _source.is_finite(handle):
            raise InputError("a plug-in has its own features: to choose others, pass Env(source)")
        handle = _source.with_features(handle, features)
    name = features if isinstance(features, str) else "function"
    return Problem(handle, replace(_source.codec_of(handle), name=name))


def open_problem(
    env: Environment, horizon: int | None, features: Features, layered: bool, watch: Watch
) -> Problem:
    """A finite MDP or a source string is played in C, and anything else through Gymnasium."""
    if isinstance(env, FiniteMDP | str | os.PathLike):
        return _native_problem(env, horizon, features, layered)
    if not isinstance(env, gym.Env | VectorEnv):
        raise InputError(
            "expected a Gymnasium environment or vector environment, a FiniteMDP or a source "
            f"string, not a {type(env).__name__}"
        )
    codec = _gymnasium_codec(env, features)
    horizon = _lanes.time_limit(env) if horizon is None else horizon
    if horizon is None:
        raise InputError(
            "this environment has no time limit: pass `horizon`, the most steps in an episode, "
            "as in Agent(env, horizon=100)"
        )
    lanes = _lanes.lanes_for(env, codec, watch)
    layered |= isinstance(env.unwrapped, Env) and env.unwrapped._layered
    return Problem(lanes.problem(_native.check_horizon(horizon), layered), codec, lanes)
