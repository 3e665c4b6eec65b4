"""Plays a vector environment for C."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import iterate

from .._native import CONTINUE, CUT_OFF, TERMINATED
from .._native._watch import Watch
from . import _masks, _spaces, _workers, _wrappers
from ._codec import Codec
from ._players import SEED_BITS, Player


class Lockstep(Player):
    """An environment of the vector whose episode is over plays on unheeded until all are reset."""

    def __init__(self, env: VectorEnv[Any, Any, Any], codec: Codec, watch: Watch) -> None:
        super().__init__([env], env.num_envs, codec, watch)
        self._env, self._remote = env, _wrappers.remote(env)
        self._seeded_apart = isinstance(env.unwrapped, SyncVectorEnv | AsyncVectorEnv)
        declared = env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP)
        self._mode = AutoresetMode(getattr(env.unwrapped, "autoreset_mode", declared))
        self._method = _masks.method(env)
        self.has_method = self._method is not None
        self._audited = next(iter(_wrappers.members(env)), None if self._seeded_apart else env)
        self._allowed: list[bytes | None] = [None] * env.num_envs

    def _take(self, batch: Any, info: Any, only: Any = None) -> list[Any]:
        """Notes what each environment allows next, and returns the observations one by one."""
        observations = list(iterate(self._env.observation_space, batch))
        masks = self._method() if self._method else None
        for index, observation in enumerate(observations):
            if only is None or only[index]:
                own = None if masks is None else _masks.one_of(masks, index)
                in_info = _masks.in_vector_info(info, index) if info else None
                self._allowed[index] = self._flags(observation, in_info, own)
        return observations

    def _write(self, index: int, observation: Any, flags: bytes | None) -> None:
        values = self._encode(observation)
        self._observations[index * len(values) : (index + 1) * len(values)] = values
        if flags is not None:
            self._masks[index * len(flags) : (index + 1) * len(flags)] = flags

    def _reset(self) -> bool:
        seeds = [seed & SEED_BITS for seed in self._seeds]
        seed: Any = seeds if self._seeded_apart else seeds[0]
        if self._remote is not None:
            _workers.prepare_reset(self._remote)
        audit = self._begin_audit(self._audited)
        batch, info = self._env.reset(seed=seed)
        if audit is not None:
            audit.after_reset()
        for index, observation in enumerate(self._take(batch, info)):
            self._write(index, observation, self._allowed[index])
        if self._resets == 1 and self._allowed[0] is None:
            _masks.warn_of_unheeded(self._audited or self._env, info, self._codec.actions)
        return True

    def _batch_of_actions(self) -> Any:
        actions = self._codec.actions
        chosen = [
            actions.first_allowed(flags) if self._actions[index] < 0 else self._chosen[index]
            for index, flags in enumerate(self._allowed)
        ]
        return _spaces.stack(actions.space, list(map(self._decode, chosen)))

    def _step(self) -> bool:
        batch, rewards, terminated, truncated, info = self._env.step(self._batch_of_actions())
        for index, observation in enumerate(self._take(batch, info)):
            if self._actions[index] < 0:
                continue
            self._rewards[index] = np.asarray(rewards[index]).item()
            if terminated[index]:
                self._outcomes[index] = TERMINATED
                continue
            self._outcomes[index] = CUT_OFF if truncated[index] else CONTINUE
            flags = self._allowed[index]
            if truncated[index] and self._mode == AutoresetMode.SAME_STEP:
                observation, flags = self._final(index, info)
            if truncated[index] and flags is not None and not self._codec.actions.allows_any(flags):
                self._outcomes[index] = TERMINATED  # it could not have gone on
            self._write(index, observation, flags)
        ended = np.logical_or(terminated, truncated)
        if self._mode == AutoresetMode.DISABLED and ended.any():
            self._take(*self._env.reset(options={"reset_mask": ended}), only=ended)
        return True

    def _final(self, index: int, info: Any) -> tuple[Any, bytes | None]:
        """The state at which an environment was cut off, when it has already been reset."""
        if isinstance(info, list):
            observation = info[index]["final_obs"]
            mask = _masks.in_info(info[index].get("final_info", {}))
        else:
            observation = info["final_obs"][index]
            mask = _masks.in_vector_info(info.get("final_info", {}), index)
        return observation, self._flags(observation, mask, None)
