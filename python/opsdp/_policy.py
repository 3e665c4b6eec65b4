"""A learned policy."""

from __future__ import annotations

import ctypes
import os
import warnings
from ctypes import c_char_p, c_int32, c_int64, c_void_p
from typing import Any, Literal

from . import _native, _source, _storage
from ._codec import Codec, Features
from ._errors import InputError
from ._native import Handle, PathLike
from ._problem import Environment, open_problem
from ._watch import Watch

# The call is too short to be worth releasing the interpreter's lock.
_act = ctypes.PYFUNCTYPE(c_int32, c_void_p, c_char_p, c_int64, c_char_p)(
    ("opsdp_policy_act", _native.library)
)

_NO_IDS = (
    "without `env`, this policy counts states and actions from 0 and knows no ids; "
    "if it was learned on an MDP file, pass that FiniteMDP"
)


class Policy:
    """Maps an observation and a step to an action. It never changes, so threads may share it.

    Get one from `Agent.policy` or `Policy.load`.
    """

    def __init__(self, handle: Handle, codec: Codec, problem: Handle | None = None) -> None:
        self._handle, self._codec, self._problem = handle, codec, problem
        self._address = handle._as_parameter_.value
        self._encode, self._decode = codec.encode, codec.actions.decode
        self._own_mask = codec.own_mask

    @property
    def horizon(self) -> int:
        """The number of steps that the policy plans for."""
        return int(_native.shape_of("policy", self._handle).horizon)

    def act(self, observation: Any, step: int = 0, mask: Any = None) -> Any:
        """The action at `step`, which counts from 0. Steps past the horizon act as its last.

        `mask` has a flag for each action, true where it is allowed.
        """
        try:
            values = self._encode(observation)
        except InputError:
            raise
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"cannot read the observation {observation!r}: {error!r}") from error
        flags = None if mask is None else self._codec.actions.encode_mask(mask)
        if self._own_mask is not None:
            flags = self._own_mask(values, flags)
        try:
            number = _act(self._address, values, step, flags)
        except ctypes.ArgumentError:
            raise InputError(f"the step must be a whole number, not {step!r}") from None
        if number >= 0:
            return self._decode(number)
        if step < 0:
            raise InputError(f"steps count from 0, so {step} is not one")
        if flags is not None and not any(flags):
            raise InputError(f"no action is available for the observation {observation!r}")
        raise InputError(f"the observation or its features hold a NaN or infinity: {observation!r}")

    def save(self, path: PathLike) -> None:
        """Writes a policy file, atomically."""
        _storage.write(path, self._handle, self._codec)

    def export(
        self, path: PathLike, format: Literal["c", "csv"] | None = None, *, prefix: str = "policy"
    ) -> None:
        """Writes a C99 header whose names start with `prefix`, or rows of step,idstate,idaction.

        The header takes observations and gives actions as numbers: see docs/python.md. CSV is for
        a policy that was learned on a finite MDP, and is the default if the name ends in .csv.
        """
        if format is None:
            format = "csv" if os.fsdecode(path).lower().endswith(".csv") else "c"
        if _native.choice("format", format, ("c", "csv")) == 0:
            name = _native.c_path(prefix)
            text = _native.fetch_bytes("bridge_export_c", self._handle, self._problem, name)
        elif self._problem is not None and _source.is_finite(self._problem):
            text = _native.fetch_bytes("bridge_export_csv", self._handle, self._problem)
        else:
            raise InputError("CSV needs a policy that was learned on, or loaded with, a FiniteMDP")
        _native.replace_file(path, text)

    @classmethod
    def load(
        cls,
        path: PathLike,
        env: Environment | None = None,
        *,
        features: Features | None = None,
    ) -> Policy:
        """Reads a saved policy or agent, or the command's policy file.

        A policy that was learned on a finite MDP or a source string needs it as `env`, and one
        that was learned with a feature function needs that as `features`.
        """
        with _storage.reading(path) as saved:
            if env is None:
                handle = saved.policy(None)
                if not saved.field and _native.shape_of("policy", handle).states:
                    warnings.warn(_NO_IDS, stacklevel=2)
                return cls(handle, saved.codec(handle, features))
            chosen = saved.features(features)
            problem = open_problem(env, saved.horizon, chosen, False, Watch(), fixed=saved.fixed)
            saved.check_spaces(problem.codec)
            return cls(saved.policy(problem.handle), problem.codec, problem.handle)
