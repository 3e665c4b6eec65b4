"""Turns whatever a user calls an environment into a C problem and its codec."""

from __future__ import annotations

import os
from collections.abc import Callable
from ctypes import byref
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, runtime_checkable

import gymnasium as gym
import numpy as np
from gymnasium.vector import SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import iterate

from . import _native
from ._baseline import Baseline, Controller, has_ordered_parts
from ._errors import InputError, warn
from ._gym import _arrays, _codec, _legacy, _masks, _parts, _spaces, _wrappers
from ._gym._actions import Actions, Bins
from ._gym._codec import Codec, Features
from ._gym._lockstep import Lockstep
from ._gym._players import OneAtATime, Player
from ._gym._spaces import Space
from ._gym._statistics import Statistics
from ._logs._log import Log
from ._mdp import _source
from ._native import NO_HORIZON, Handle
from ._native._watch import Watch
from ._team._player import TeamPlayer
from ._team._team import Team

# A key of an environment's metadata, which wrappers and vectors pass on.
LAYERED = "opsdp.layered"


@runtime_checkable
class Table(Protocol):
    """A FiniteMDP, as the modules below it know one."""

    def _problem(self, horizon: int | None) -> Handle: ...


Environment = gym.Env[Any, Any] | VectorEnv[Any, Any, Any] | Table | Log | str | os.PathLike[str]


@dataclass(frozen=True)
class Request:
    """What a problem is made from."""

    env: Any
    horizon: int | None = None
    features: Features = "auto"
    layered: bool = False
    action_bins: Bins = None
    discount: float | None = None
    # True if the horizon only cuts episodes.
    endless: bool = False
    # True if "auto" may not mean learned features.
    fixed: bool = False
    # Whether actions have parts or are listed, if that is settled.
    parts: bool | None = None
    # False for a saved run that left out the observation's Sequences.
    lists: bool = True
    baseline: Controller | None = None
    max_change: Any = None


@dataclass(frozen=True)
class Problem:
    """`player` holds the buffers and callbacks that C uses to play a Gymnasium environment."""

    handle: Handle
    codec: Codec
    player: Player | TeamPlayer | None = None
    # True if there is no horizon, since episodes end by themselves.
    open_ended: bool = False
    statistics: Statistics = field(default_factory=Statistics)
    # The log that stands in for an environment.
    log: Log | None = None


def _holds_listed_mask(space: Space, actions: _parts.AnyActions) -> bool:
    """True if an observation has a mask that fits the list of actions, and not their parts."""
    if not actions.count or _masks.in_observation(space, actions) is not None:
        return False
    return _masks.in_observation(space, actions.as_list()) is not None


def codec_for(
    request: Request, space: Space, action_space: Space, first_observation: Callable[[], Any]
) -> Codec:
    """An observation is fetched only to find the width of a feature function."""
    features = request.features
    if isinstance(features, str) and features in ("auto", "learned") and not request.fixed:
        known = request.env._parts if isinstance(request.env, Log) else None
        own = _parts.actions_for(action_space, request.action_bins, request.parts, known)
        if request.parts is None and _holds_listed_mask(space, own):
            own = own.as_list()
        return _codec.named_codec(space, own, features, request.lists)
    actions = Actions(action_space, request.action_bins)
    if callable(features):
        values = _codec.feature_values(features, first_observation(), actions.decode(0))
        return _codec.function_codec(space, actions, features, np.size(values))
    if request.fixed and features == "auto":
        return _codec.fixed_codec(space, actions)
    return _codec.named_codec(space, actions, features)


def warn_of_unread_parts(codec: Codec) -> None:
    """Says which parts of an observation the library's own features leave out."""
    parts = _spaces.leaves(codec.observation_space)
    parts = [(path, leaf) for path, leaf in parts if not (codec.lists and _arrays.is_list(leaf))]
    unread = [_spaces.show_path(path) for path, leaf in parts if not _spaces.is_numeric(leaf)]
    if unread and codec.name != "function":
        warn(
            f"the agent does not see observation{' or observation'.join(unread)}, which is not "
            "made of numbers. If it matters, give it as numbers, by a wrapper or a function"
        )


def _native_problem(request: Request) -> Problem:
    source, features = request.env, request.features
    horizon = None if request.horizon is NO_HORIZON else request.horizon
    if request.action_bins is not None:
        raise InputError("`action_bins` is for a Gymnasium environment with a Box of actions")
    if isinstance(source, Table):
        handle = source._problem(horizon)
        handle = _source.made_layered(handle) if request.layered else handle
    else:
        handle = _source.open_source(
            source, horizon, layered=request.layered, discount=request.discount
        )
    if not isinstance(features, str) and not callable(features):
        raise InputError("`features` must be a name or a function: give an array to FiniteMDP")
    if features not in ("auto", "learned"):
        if not _source.is_finite(handle):
            raise InputError("a plug-in has its own features: to choose others, pass Env(source)")
        handle = _source.with_features(handle, features)
    name = features if isinstance(features, str) else "function"
    return Problem(handle, _source.codec_of(handle, name))


def _check_environment(env: Any) -> None:
    if isinstance(env, type) or not (hasattr(env, "reset") and hasattr(env, "step")):
        kind = f"the class {env.__name__}" if isinstance(env, type) else f"a {type(env).__name__}"
        raise InputError(
            "expected a Gymnasium environment or vector environment, a FiniteMDP or a source "
            f"string, not {kind}" + (". What makes one needs `workers`" if callable(env) else "")
        )
    if hasattr(env, "step_wait") and not isinstance(env, VectorEnv):
        if not _wrappers.is_dummy_vector(env):
            raise InputError(
                f"{type(env).__name__} is not Gymnasium's kind of vector: pass one environment, "
                "or gymnasium.make_vec(...) with Gymnasium's own wrappers"
            )
    elif missing := [
        name for name in ("observation_space", "action_space") if not hasattr(env, name)
    ]:
        raise InputError(f"{type(env).__name__} must declare its {' and its '.join(missing)}")


def _first_observation(env: Any) -> Any:
    if isinstance(env, VectorEnv):
        return next(iterate(env.observation_space, env.reset(seed=0)[0]))
    return _legacy.resetter(env)(0)[0]


def _gymnasium_problem(request: Request, watch: Watch) -> Problem:
    env = request.env
    _check_environment(env)
    # Lockstep wastes the steps of idle environments, so a plain vector lends its members instead.
    lends = type(env) is SyncVectorEnv or _wrappers.is_dummy_vector(env)
    envs = _wrappers.members(env) if lends else [env]
    first = envs[0]
    vector = isinstance(first, VectorEnv)
    space = _legacy.modern_space(
        first.single_observation_space if vector else first.observation_space
    )
    action_space = _legacy.modern_space(_wrappers.action_space(first))
    if request.baseline is not None and request.parts is None and request.action_bins is None:
        request = replace(request, parts=has_ordered_parts(action_space) or None)
    codec = codec_for(request, space, action_space, lambda: _first_observation(first))
    if request.baseline is not None:
        baseline = Baseline(request.baseline, codec.actions, request.max_change)
        played = baseline.listen(codec.encode_played or codec.encode, watch.callback)
        codec = replace(codec, baseline=baseline, encode_played=played)

    limit = _wrappers.time_limit(env) if request.horizon is None else None
    horizon = (limit or NO_HORIZON) if request.horizon is None else request.horizon
    steps = 0 if horizon is NO_HORIZON else _native.check_horizon(horizon)
    player: Player
    if vector:
        player = Lockstep(env, codec, watch)
    else:
        player = OneAtATime(envs, codec, watch, None if request.endless else limit)
    codec.actions.joined_masks |= player.has_method
    layered = request.layered or bool((getattr(first, "metadata", None) or {}).get(LAYERED))
    return Problem(player.problem(steps, layered), codec, player, steps == 0, Statistics(env))


def _team_problem(request: Request, watch: Watch) -> Problem:
    team, env = request.env, request.env.description
    spaces = env.observation_space, env.action_space
    codec = codec_for(request, *spaces, lambda: team.ask(("reset", 0)).observation)
    horizon = (env.time_limit or NO_HORIZON) if request.horizon is None else request.horizon
    steps = 0 if horizon is NO_HORIZON else _native.check_horizon(horizon)
    by_wrapper = request.horizon is None and not request.endless and steps == env.wrapper_limit
    player = TeamPlayer(team, codec, watch, steps if by_wrapper else None)
    codec.actions.joined_masks |= player.has_method
    layered = request.layered or bool(env.metadata.get(LAYERED))
    return Problem(player.problem(steps, layered), codec, player, steps == 0)


def _offline_problem(request: Request) -> Problem:
    log = request.env
    codec = codec_for(request, log.observation_space, log.action_space, log._first_observation)
    horizon = (log.horizon or NO_HORIZON) if request.horizon is None else request.horizon
    steps = 0 if horizon is NO_HORIZON else _native.check_horizon(horizon)
    shape = byref(codec.simulator(steps, request.layered))
    handle = _native.create("opsdp_problem_create_offline", shape, free="opsdp_problem_free")
    return Problem(handle, codec, open_ended=steps == 0, log=log)


def open_problem(request: Request, watch: Watch) -> Problem:
    """A finite MDP or a source string is played in C, and anything else through Gymnasium."""
    env = request.env
    native = isinstance(env, Table | str | os.PathLike) and not hasattr(env, "step")
    if request.baseline is None and request.max_change is not None:
        raise InputError("`max_change` limits the corrections to a `baseline`, and there is none")
    if request.baseline is not None and (native or isinstance(env, Log)):
        raise InputError(
            "`baseline` needs a Gymnasium environment to play. For a FiniteMDP or a source "
            "string, pass opsdp.Env(source)"
        )
    if isinstance(env, Team):
        if request.baseline is not None:
            raise InputError("a `baseline` cannot be combined with `workers`")
        return _team_problem(request, watch)
    if isinstance(env, Log):
        return _offline_problem(request)
    if native:
        return _native_problem(request)
    return _gymnasium_problem(request, watch)
