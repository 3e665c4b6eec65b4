"""The paper's tools besides learning: inspection, LinearFit, and the theorem's constants."""

from __future__ import annotations

import ctypes
import json
import math
from collections.abc import Callable, Sequence
from ctypes import byref, c_bool, c_double, c_int64, c_void_p, sizeof
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._agent import Agent
from ._errors import InputError
from ._mdp._finite import FiniteMDP
from ._native import PathLike, _options, whole
from ._native._watch import Watch
from ._policy import Policy

_StateFunction = ctypes.CFUNCTYPE(c_double, c_void_p, ctypes.POINTER(c_double))


def inspect(
    subject: FiniteMDP | Agent | PathLike, *, tolerance: float = 1e-5, all_states: bool = False
) -> dict[str, Any]:
    """Do a finite MDP's features fit the assumption? Gives what `opsdp inspect --json` prints.

    See the entries "realizable", "linear_mdp" and "misfit". For an agent that plays a finite MDP,
    it also compares the learned preconditioner with the truth. A misfit below `tolerance` times a
    step's largest value counts as none. Past 100,000 states, only `all_states` lists each one.
    """
    options = _native.InspectOptions(sizeof(_native.InspectOptions), tolerance, None, all_states)
    if isinstance(subject, Agent):
        problem, options.run = subject._problem.handle, json.dumps(subject.report).encode()
    else:
        problem = (subject if isinstance(subject, FiniteMDP) else FiniteMDP(subject))._handle
    watch = Watch()
    watch.attach_to_inspection(options)
    return _native.fetch_json("opsdp_inspect", problem, byref(options), through=watch.call)


def theory(
    dimension: int,
    actions: int,
    horizon: int,
    epsilon: float = 0.1,
    delta: float = 0.05,
    *,
    constant: float = 1,
) -> dict[str, Any]:
    """The theorem's constants, as `opsdp theory --json` gives them: see the entry "log10".

    `constant` is the paper's "sufficiently large" factor. At 1 the figures are lower bounds.
    """
    sizes = whole("dimension", dimension), whole("actions", actions), whole("horizon", horizon)
    options = _native.TheoryOptions(sizeof(_native.TheoryOptions), *sizes, epsilon, delta, constant)
    return _native.fetch_json("opsdp_theory", byref(options))


@dataclass(frozen=True)
class LinearFit:
    """The fitted weights, whether they pass the check, and if not, the vector to add to W."""

    weights: NDArray[np.float64]
    fits: bool
    vector: NDArray[np.float64]


def linear_fit(
    mdp: FiniteMDP,
    function: Callable[[Any], float],
    step: int,
    later: int,
    *,
    rollouts: int = 10_000,
    rollins: Sequence[Policy] = (),
    policy: Policy | None = None,
    vectors: ArrayLike = (),
    seed: int = 0,
    threads: int | None = None,
    oracle: Literal["reduction", "exact"] = "reduction",
    delta: float | None = None,
    mu: float | None = None,
    nu: float | None = None,
    lambda_: float | None = None,
) -> LinearFit:
    """LinearFit: fits function(the state at step `later`) to the features at `step`, from episodes.

    Each of `rollins` plays `rollouts` episodes up to `step`, where the action is random, and
    `policy` plays on from there. Both act at random by default. `vectors` are those that the later
    step's preconditioner holds so far; the function counts as 0 in the states that they truncate.
    The other keywords are those of `Agent`.
    """
    if not isinstance(mdp, FiniteMDP):
        raise InputError(f"expected a FiniteMDP, not a {type(mdp).__name__}")
    dimension = _native.function("opsdp_problem_dimension", c_int64)(mdp._handle)
    known = np.array(vectors, np.float64, order="C", ndmin=2)
    if known.size and known.shape[1:] != (dimension,):
        raise InputError(f"vectors must have the shape (count, {dimension}), not {known.shape}")
    states = mdp.states.tolist()
    raised: list[BaseException] = []

    def of_state(_: int, observation: Any) -> float:
        try:
            return float(function(states[int(observation[0])]))
        except BaseException as error:
            raised.append(error)
            return math.nan  # which C refuses

    callback = _StateFunction(of_state)
    addresses = np.array([rollin._address for rollin in rollins], np.uintp)
    request = _native.FitRequest(
        size=sizeof(_native.FitRequest),
        step=whole("step", step, 0, _native.MAX_HORIZON),
        later=whole("later", later, 0, _native.MAX_HORIZON),
        function=ctypes.cast(callback, c_void_p),
        rollouts=whole("rollouts", rollouts, 1),
        rollins=addresses.ctypes.data,
        rollin_count=len(addresses),
        policy=None if policy is None else policy._address,
        vectors=known.ctypes.data,
        vector_count=len(known) if known.size else 0,
    )
    constants = {"delta": delta, "mu": mu, "nu": nu, "lambda_": lambda_}
    settings = _options.checked(seed=seed, threads=threads, oracle=oracle, **constants)
    options, watch = _options.for_c(settings), Watch()
    watch.attach(options)
    weights, vector, fits = np.zeros(dimension), np.zeros(dimension), c_bool()
    arguments = (mdp._handle, byref(request), byref(options), weights, vector, byref(fits))
    try:
        watch.call("opsdp_linear_fit", *arguments)
    except InputError:
        if raised:
            raise raised[0] from None
        raise
    return LinearFit(weights, fits.value, vector)
