"""Puts a policy's ONNX model together."""

from __future__ import annotations

import json
from ctypes import c_int64

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._errors import InputError
from .._gym import _spaces
from .._gym._codec import Codec
from .._mdp import _source
from .._native import Handle
from . import _choosing, _ends, _known
from ._corrections import Corrections
from ._graph import Graph, Tensor
from ._known import Fields
from ._memory import Memory


def _tabulated(handle: Handle, policy: Fields, offered: NDArray[np.bool_]) -> Fields:
    """A policy on a table of features as a one-hot policy, since its file lacks that table."""
    states = np.flatnonzero(offered.any(axis=1))
    numbers, masks = states.astype(np.float64), offered[states]
    rows: list[Fields] = [{"state": state, "from": [], "take": []} for state in states]
    reach, last = policy["reach"], np.full(len(states), -1.0)
    varied = reach if policy["features"]["kind"] == "learned" else len(policy["weights"])
    for step in 0, *range(max(reach - varied, 0) + 1, reach):
        chosen, steps = np.zeros(len(states)), np.full(len(states), step, np.int64)
        done = _native.function("opsdp_policy_act_rows", c_int64)(
            handle, numbers.ctypes, c_int64(len(states)), steps.ctypes, masks.ctypes, chosen.ctypes
        )
        if done < len(states):
            raise InputError(f"the policy gives no action in state number {states[done]}")
        for place in np.flatnonzero(chosen != last):
            rows[place]["from"].append(step)
            rows[place]["take"].append(int(chosen[place]))
        last = chosen
    ranking = {"ranking": list(range(policy["actions"]))}  # unused: each choice is on offer
    return {"actions": policy["actions"], "reach": reach, "choices": [r | ranking for r in rows]}


def _choose(policy: Fields, numbers: Tensor, mask: Tensor | None) -> Tensor:
    graph = numbers.graph
    memory = Memory(policy["memory"], numbers) if "memory" in policy else None
    if memory:
        given = memory.step
    elif policy["reach"] > 1:
        given = graph.input("step", np.int64, ()).shaped(1)
    else:
        given = (numbers.columns([0]) > 0).cast(np.int64) * 0
    step = given.clip(0, policy["reach"] - 1)
    if "choices" in policy:
        choice = _choosing.from_table(policy, numbers, step, mask)
    else:
        choose = _choosing.by_parts if "parts" in policy else _choosing.by_scores
        choice = choose(policy, memory.view if memory else numbers, step, mask)
    if graph.depends(choice, given):
        graph.require(given > -1)
    if memory:
        memory.keep(choice)
    return choice


def _on_finite_mdp(graph: Graph, handle: Handle, policy: Fields, problem: Handle) -> Fields:
    (state_ids, action_ids), offered = _source.ids_of(problem), _source.availability(problem)
    if "baseline" in policy:
        raise InputError("ONNX export does not serve a baseline on a finite MDP")
    if "table" in policy["features"]:
        policy = _tabulated(handle, policy, offered)
    state = _ends.read_id(graph, state_ids)
    mask = None if offered.all() else state.look_up(offered, bool)
    _ends.write_id(_choose(policy, state, mask), action_ids)
    return {
        role: [{"name": role, "shape": [], "values": labels.tolist()}]
        if labels.dtype == object
        else [{"name": role, "shape": []}]
        for role, labels in zip(("observation", "action"), _source.labels_of(problem), strict=True)
    }


def _on_spaces(graph: Graph, policy: Fields, codec: Codec, masked: bool) -> Fields:
    numbers, flags = _ends.read_observation(graph, policy, codec), codec.actions.mask_size
    mask = graph.input("mask", bool, (flags,)) if masked and flags else None
    if "baseline" in policy:
        rule = Corrections(policy, _ends.read_baseline(graph, codec), mask)
        choice = rule.apply(_choose(policy, rule.show(numbers), rule.mask()))
    else:
        choice = _choose(policy, numbers, mask)
    _ends.write_action(choice, codec)
    columns, actions = policy.get("columns", {}), codec.actions.space
    own = columns.get("action", [])
    names = {
        "observation": _ends.describe(
            "observation", codec.observation_space, columns.get("observation", []), codec.lists
        ),
        "action": _ends.describe("action", actions, own * (len(own) == _spaces.size(actions))),
    }
    if codec.function:
        rows = [policy["actions"]] * (policy["features"]["kind"] == "general")
        names["observation"] = [{"name": "features", "shape": [*rows, codec.size]}]
    return names


def export(handle: Handle, codec: Codec, problem: Handle | None, mask: bool) -> bytes:
    """The model's file. With `mask` it takes one, whether or not its environment gave any."""
    policy, graph = json.loads(_native.fetch_file("opsdp_policy_write", handle)), Graph()
    _known.check(policy)
    if problem is not None and _source.is_finite(problem):
        if mask:
            raise InputError("a finite MDP's model takes no mask: it knows what each state offers")
        names = _on_finite_mdp(graph, handle, policy, problem)
    else:
        masked = mask or codec.actions.masked or codec.mask_path is not None
        names = _on_spaces(graph, policy, codec, masked)
    names["horizon"] = policy["horizon"]
    return graph.serialise({key: json.dumps(value) for key, value in names.items()})
