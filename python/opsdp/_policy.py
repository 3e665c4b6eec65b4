"""A learned policy."""

from __future__ import annotations

import contextlib
import ctypes
import os
import warnings
from ctypes import c_bool, c_char_p, c_int32, c_int64, c_void_p
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._baseline import Baseline, Controller
from ._errors import InputError, warn
from ._gym import _codec, _masks, _spaces, _statistics
from ._gym._codec import Codec, Features
from ._gym._parts import ListedMaskError, Parts
from ._logs._by_name import ByName
from ._mdp import _source
from ._native import Handle, PathLike
from ._native._watch import Watch
from ._onnx import _model
from ._problem import Environment, open_problem
from ._saving import _storage

# The call is too short to be worth releasing the interpreter's lock.
_act = ctypes.PYFUNCTYPE(c_int32, c_void_p, c_char_p, c_int64, c_char_p)(
    ("opsdp_policy_act", _native.library)
)
_act_parts = ctypes.PYFUNCTYPE(c_bool, c_void_p, c_char_p, c_int64, c_char_p, c_void_p)(
    ("opsdp_policy_act_parts", _native.library)
)
_play = ctypes.PYFUNCTYPE(c_int32, c_void_p, c_char_p, c_char_p)(
    ("opsdp_play_act", _native.library)
)
_play_parts = ctypes.PYFUNCTYPE(c_bool, c_void_p, c_char_p, c_char_p, c_void_p)(
    ("opsdp_play_act_parts", _native.library)
)

Choice = int | NDArray[np.float64]

_NO_IDS = (
    "without `env`, this policy counts states and actions from 0 and knows no ids; "
    "if it was learned on an MDP file, pass that FiniteMDP"
)

_NEEDS_START = (
    "this policy has memory, so one observation does not decide what it does. Begin each episode "
    "with play = policy.start(), and call play(observation) at each step"
)

_NEEDS_BASELINE = (
    "this policy corrects a controller that is written in C. Save it, and load it with that "
    "controller as a function: Policy.load(path, opsdp.Env(source), baseline=controller)"
)

_C_ENDINGS = {"", ".h", ".c", ".hh", ".hpp", ".hxx", ".cc", ".cpp", ".cxx", ".inc", ".ino"}
_FOREIGN_ENDINGS = {
    *(".ort", ".pt", ".pth", ".tflite", ".pb", ".h5", ".keras", ".safetensors"),
    *(".json", ".pkl", ".pickle", ".joblib", ".npy", ".npz", ".zip", ".gz", ".so", ".py"),
    *(".tsv", ".xlsx", ".parquet"),
}


def _format_of(name: str) -> Literal["c", "csv", "onnx"]:
    """The format that a file's name asks for."""
    ending = os.path.splitext(name)[1].lower()
    if name.lower().endswith(".csv"):
        return "csv"
    if name.lower().endswith(".onnx"):
        return "onnx"
    if ending in _FOREIGN_ENDINGS:
        raise InputError(
            f"{name}: export cannot write the format {ending}. It writes a C header (.h), a "
            "table (.csv) or ONNX (.onnx), and save() writes a file that opsdp loads"
        )
    if ending not in _C_ENDINGS:
        warn(f'{name} is written as a C header: end its name in .h, or pass format="c"')
    return "c"


def _refusal(observation: Any, step: int | Play, available: bool) -> InputError:
    """Why C gave no action."""
    if not isinstance(step, Play) and step < 0:
        return InputError(f"steps count from 0, so {step} is not one")
    if not available:
        return InputError(f"no action is available for the observation {observation!r}")
    return InputError(f"the observation or its features hold a NaN or infinity: {observation!r}")


class Encoded(bytes):
    """An observation that is already C's numbers."""


def _row_encoder(by_name: ByName, codec: Codec) -> _codec.Encoder:
    def encode(observation: Any) -> bytes:
        if isinstance(observation, Encoded):
            return bytes(observation)
        if (found := by_name.read(observation)) is None:
            return codec.encode(observation)
        if (count := len(found[0])) != 1:
            raise InputError(f"this takes one row, not {count:,}: give a table to predict()")
        return found[0].tobytes()

    return encode


class Policy:
    """Maps an observation and a step to an action. It never changes, so threads may share it.

    Get one from `Agent.policy` or `Policy.load`. It can be pickled and copied.
    """

    def __init__(
        self,
        handle: Handle,
        codec: Codec,
        problem: Handle | None = None,
        statistics: _statistics.Saved | None = None,
    ) -> None:
        self._handle, self._codec, self._problem = handle, codec, problem
        self._statistics = statistics or {}
        self._address = handle._as_parameter_.value
        columns = _native.fetch_json("opsdp_policy_columns", handle)
        self._by_name = ByName(columns) if columns["observation"] else None
        self._encode = codec.encode if self._by_name is None else _row_encoder(self._by_name, codec)
        # Marks of the logs that it was learned from, as far as this process knows.
        self._learned_from: tuple[object, ...] = ()
        self._parts = codec.actions if isinstance(codec.actions, Parts) else None
        self._own_mask, self._holds_mask = codec.own_mask, codec.mask_path is not None
        self._memory = bool(_native.function("opsdp_policy_has_memory", c_bool)(handle))
        self._corrects = bool(_native.function("opsdp_policy_has_baseline", c_bool)(handle))

    def __copy__(self) -> Policy:
        return self

    def __deepcopy__(self, _memo: object) -> Policy:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        problem = None if self._codec.from_spaces else self._problem
        controller = () if self._codec.baseline is None else (self._codec.baseline.controller,)
        return _unpickle, (self._text(), self._codec.function, problem, *controller)

    def _text(self) -> bytes:
        return _storage.text_of(self._handle, self._codec, statistics=self._statistics)

    @property
    def horizon(self) -> int:
        """The number of steps that the policy plans for."""
        return int(_native.shape_of("policy", self._handle).horizon)

    @property
    def actions(self) -> list[Any]:
        """Every action, in the order of `values`, of a flat mask and of a header's numbers.

        For a continuous Box this is its default grid. It is refused past 4,096 actions.
        """
        listed = self._codec.actions.as_list()
        return [listed.decode(number) for number in range(listed.count)]

    @property
    def columns(self) -> list[str]:
        """The headings that it takes by name: those of its log's observation, or none."""
        return list(self._by_name.headings) if self._by_name else []

    @property
    def memory(self) -> bool:
        """Whether it remembers the episode so far, and so acts only through `start`."""
        return self._memory

    def start(self) -> Play:
        """Begins one episode: call the result with each observation in turn, and any mask."""
        return Play(self)

    def act(self, observation: Any, step: int = 0, mask: Any = None) -> Any:
        """The action at `step`, which counts from 0. Steps past the horizon act as its last.

        `mask` has a flag for each action, true where it is allowed, or is laid out as Gymnasium
        or sb3-contrib would. A mask in the observation is obeyed without being passed. A policy
        with `columns` also takes a row by name, such as a dict or a row of a DataFrame.
        """
        return self._action(self._choose(observation, step, mask), observation)

    def _action(self, choice: Choice, observation: Any) -> Any:
        action = self._member(choice)
        if self._by_name and not self._codec.from_spaces and self._by_name.read(observation):
            return self._by_name.with_names(action)
        return action

    def predict(self, table: Any, step: Any = 0) -> Any:
        """The action for each row of a table that has this policy's `columns`, in any order.

        `step` is one for all rows, or one for each.
        """
        found = self._by_name.read(table) if self._by_name else None
        if found is None:
            raise InputError(
                f"this takes a table with the columns {self.columns}, not a {type(table).__name__}"
                if self._by_name
                else "this policy knows no columns, since it was not learned from a Log alone"
            )
        steps = np.asarray(step)
        if steps.dtype.kind not in "iu" or steps.shape not in ((), (len(found[0]),)):
            raise InputError(f"`step` must be a whole number, or {len(found[0]):,} of them")
        return self._act_on_rows(found[0], np.broadcast_to(steps, len(found[0])))

    def _act_on_rows(self, numbers: NDArray[np.float64], steps: NDArray[Any]) -> Any:
        """A batch of actions for rows of C's numbers, in one call."""
        if self._memory:
            raise InputError(_NEEDS_START)
        count, steps = len(numbers), np.ascontiguousarray(steps, np.int64)
        chosen = np.zeros((count, len(self._parts.parts) if self._parts else 1))
        done = _native.function("opsdp_policy_act_rows", c_int64)(
            self._handle, numbers.ctypes, c_int64(count), steps.ctypes, None, chosen.ctypes
        )
        if done < count:
            raise InputError(f"row {done}: {_refusal(numbers[done], steps[done], True)}")
        distinct, kinds = np.unique(
            chosen if self._parts else chosen[:, 0], return_inverse=True, axis=0
        )
        members = [self._member(own if self._parts else int(own)) for own in distinct]
        if not members:  # a batch takes its shapes and types from a member
            lowest = np.array([low for _, low, _ in self._parts.parts], float) if self._parts else 0
            members = [self._member(lowest)]
        space = self._codec.actions.space
        if self._by_name and not self._codec.from_spaces:
            members = [self._by_name.with_names(member) for member in members]
            if isinstance(members[0], tuple):
                return tuple(np.array(part)[kinds.ravel()] for part in zip(*members, strict=True))
            return np.array(members)[kinds.ravel()]
        return _spaces.take(_spaces.stack(space, members), kinds.ravel())

    def values(self, observation: Any, step: int = 0, mask: Any = None) -> NDArray[np.float64]:
        """Each action's estimated value from `step` on, in the units of the rewards.

        They are in the order of `actions`, with minus infinity for one that is not allowed.
        """
        values = np.zeros(self._codec.actions.as_list().count)
        if self._corrects:
            raise InputError("a policy that corrects a baseline has no values of actions")
        self._choose(observation, step, mask)  # it refuses bad input by name
        numbers, flags = self._read_listed(observation, mask, False)
        _native.call("opsdp_policy_values", self._handle, numbers, c_int64(step), flags, values)
        return values

    def _read(self, observation: Any, flags: bytes | None) -> tuple[bytes, bytes | None]:
        try:
            numbers = self._encode(observation)
            if self._holds_mask and (held := self._codec.mask_in(observation)) is not None:
                flags = _masks.both(flags, held)
        except InputError:
            raise
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"cannot read the observation {observation!r}: {error!r}") from error
        return numbers, flags if self._own_mask is None else self._own_mask(numbers, flags)

    def _read_listed(self, observation: Any, mask: Any, joined: bool) -> tuple[bytes, bytes | None]:
        """The observation's numbers, and a flag for each listed action."""
        listed = None
        try:
            flags = None if mask is None else self._codec.actions.encode_mask(mask, joined)
        except ListedMaskError as found:
            flags, listed = None, found.flags
        numbers, flags = self._read(observation, flags)
        if self._parts is None:
            return numbers, flags
        return numbers, _masks.both(listed, self._parts.listed_flags(flags)) if flags else listed

    def _choose(
        self, observation: Any, step: int | Play, mask: Any, joined: bool = False
    ) -> Choice:
        """The values of an action's parts, or with none or a mask for the list, its number."""
        if self._corrects:
            return self._correct(observation, step, mask, joined)
        if self._memory and not isinstance(step, Play):
            raise InputError(_NEEDS_START)
        try:
            if self._parts is not None:
                with contextlib.suppress(ListedMaskError):
                    return self._choose_parts(self._parts, observation, step, mask, joined)
            numbers, flags = self._read_listed(observation, mask, joined)
            number: int = (
                _play(step._address, numbers, flags)
                if isinstance(step, Play)
                else _act(self._address, numbers, step, flags)
            )
        except ctypes.ArgumentError:
            raise InputError(f"the step must be a whole number, not {step!r}") from None
        if number < 0:
            raise _refusal(observation, step, flags is None or any(flags))
        return number

    def _correct(self, observation: Any, step: int | Play, mask: Any, joined: bool) -> Choice:
        """Asks the baseline once, and only when the rest of the input is known to be sound."""
        if (baseline := self._codec.baseline) is None:
            raise InputError(_NEEDS_BASELINE)
        at = int(step._state[0]) if isinstance(step, Play) else _native.whole("step", step)
        flags = None if mask is None else self._codec.actions.encode_mask(mask, joined)
        numbers, flags = self._read(observation, flags)
        available = flags is None or self._codec.actions.allows_any(flags)
        if not available or not np.isfinite(np.frombuffer(numbers)).all():
            raise _refusal(observation, at, available)
        values = baseline.corrected(self._handle, observation, numbers, at, flags)
        if isinstance(step, Play):
            step._state[0] += 1
        return values if self._parts else int(values[0])

    def _choose_parts(
        self, parts: Parts, observation: Any, step: int | Play, mask: Any, joined: bool
    ) -> NDArray[np.float64]:
        flags = None if mask is None else parts.encode_mask(mask, joined)
        numbers, flags = self._read(observation, flags)
        values = (ctypes.c_double * len(parts.parts))()
        if not (
            _play_parts(step._address, numbers, flags, values)
            if isinstance(step, Play)
            else _act_parts(self._address, numbers, step, flags, values)
        ):
            raise _refusal(observation, step, flags is None or parts.allows_any(flags))
        return np.frombuffer(memoryview(values))

    def _member(self, choice: Choice) -> Any:
        if isinstance(choice, int):
            return self._codec.actions.as_list().decode(choice)
        assert self._parts is not None
        return self._parts.decode(choice)

    def save(self, path: PathLike) -> None:
        """Writes a policy file, atomically."""
        _native.replace_file(path, self._text())

    def export(
        self,
        path: PathLike,
        format: Literal["c", "csv", "onnx"] | None = None,
        *,
        prefix: str = "policy",
        single: bool = False,
        mask: bool = False,
    ) -> None:
        """Writes a C99 header, an ONNX model, or a finite MDP's rows of step,idstate,idaction.

        Without `format` the name's ending decides. A header's names start with `prefix`, and with
        `single` it computes in single precision. A model takes a mask if the environment gave any,
        or with `mask`. See docs/export.md.
        """
        if format is None:
            format = _format_of(os.fsdecode(path))
        _native.choice("format", format, ("c", "csv", "onnx"))
        if single and format != "c":
            raise InputError("`single` is for a C header")
        if mask and format != "onnx":
            raise InputError("`mask` is for ONNX")
        if format == "c":
            text = _source.export_c(self._handle, self._problem, prefix, single)
        elif format == "onnx":
            text = _model.export(self._handle, self._codec, self._problem, mask)
        elif self._problem is not None and _source.is_finite(self._problem):
            text = _source.export_csv(self._handle, self._problem)
        else:
            raise InputError("CSV needs a policy that was learned on, or loaded with, a FiniteMDP")
        _native.replace_file(path, text)
        if self._statistics:
            warn(
                "the export takes observations as the wrappers gave them, and does not hold their "
                f"running statistics: {', '.join(self._statistics)}"
            )

    @classmethod
    def load(
        cls,
        path: PathLike,
        env: Environment | None = None,
        *,
        features: Features | None = None,
        baseline: Controller | None = None,
    ) -> Policy:
        """Reads a saved policy or agent, or the command's policy file.

        A policy that was learned on a finite MDP or a source string needs it as `env`, and one
        that was learned with a feature function needs that as `features`. The wrappers of `env`
        get any running statistics that the policy was learned through. One that corrects a
        controller needs that as `baseline`.
        """
        with _storage.reading(path) as saved:
            if env is not None:
                problem = open_problem(saved.request(env, features, baseline), Watch())
                handle = saved.apply_to(problem)
                problem.statistics.restore(saved.statistics)
                return cls(handle, problem.codec, problem.handle, saved.statistics)
            handle = saved.policy(None)
            if not saved.field and _native.shape_of("policy", handle).states:
                warnings.warn(_NO_IDS, stacklevel=2)
            _statistics.Statistics().restore(saved.statistics)
            codec = _with_baseline(saved, saved.codec(handle, features), baseline)
            return cls(handle, codec, None, saved.statistics)


class Play:
    """One episode of a policy, from `Policy.start`. It counts the steps, and holds any memory."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._handle = _native.create("opsdp_policy_start", policy._handle, free="opsdp_play_free")
        self._address = self._handle._as_parameter_.value
        count = ctypes.c_size_t()
        at = _native.function("opsdp_play_state", c_void_p)(self._handle, ctypes.byref(count))
        # C's own numbers, which must not outlive the handle.
        self._state = np.frombuffer(memoryview((ctypes.c_double * count.value).from_address(at)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Play, (self._policy,), self._state.copy()

    def __setstate__(self, state: NDArray[np.float64]) -> None:
        self._state[:] = state

    def __call__(self, observation: Any, mask: Any = None) -> Any:
        """The next action, as `Policy.act` gives it. Input that is refused counts as no step."""
        return self._policy._action(self._policy._choose(observation, self, mask), observation)


def _with_baseline(saved: _storage.Saved, codec: Codec, controller: Controller | None) -> Codec:
    limits = saved.max_change(controller)
    if controller is None:
        return codec
    return replace(codec, baseline=Baseline(controller, codec.actions, limits))


def _unpickle(
    text: bytes,
    features: Features | None,
    problem: Handle | None,
    baseline: Controller | None = None,
) -> Policy:
    saved = _storage.parse(text)
    handle = saved.policy(problem)
    if problem is not None:
        codec = _source.codec_of(problem, saved.field["features"])
    elif saved.field["spaces"] is None:
        codec = _codec.plain_codec(_native.shape_of("policy", handle))
    else:
        codec = saved.codec(handle, features)
    return Policy(handle, _with_baseline(saved, codec, baseline), problem, saved.statistics)
