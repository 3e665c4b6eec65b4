"""The agent: a C learner, with an environment to play."""

from __future__ import annotations

import base64
import contextlib
import os
import threading
import warnings
from collections.abc import Iterator
from ctypes import byref, c_int64, c_size_t
from typing import Any, Literal, NoReturn

import numpy as np
from numpy.typing import NDArray

from . import _native, _options, _spaces, _storage
from ._codec import Features
from ._errors import InputError, LearningWarning
from ._native import PathLike, whole
from ._policy import Policy
from ._problem import Environment, open_problem, warn_of_unread_parts
from ._results import Estimate, History, estimate_from, history_from
from ._watch import Watch


class Agent:
    """Learns a policy for a Gymnasium environment, a `FiniteMDP` or a source string.

    Args:
        env: An environment or vector environment with finitely many actions, a `FiniteMDP`, or a
            source such as "deep-sea:size=20".
        horizon: The most steps in an episode. By default the environment's time limit, and with
            no limit, episodes must end by themselves.
        features: "auto", "learned", "one-hot", "fourier", "tiles", or a function of (observation)
            or of (observation, action) that returns a vector.
        mode: "replay", or "paper" for the algorithm as printed.
        seed: Fixes the whole run, the environment's randomness included.
        continuing: The horizon only cuts episodes: maximise the reward per step.
        discount: The same, but maximise the discounted return. By default a `FiniteMDP`'s own.
        reward_range: A hint of the lowest and highest reward of one step. Nothing needs it.
        layered: Share no data between steps, for an environment that changes with the step.
        threads: By default every core. The count changes no result.
        checkpoint: A file that `learn` keeps up to date.
        checkpoint_every: Seconds between checkpoints. By default about 10.
        resume: Start from `checkpoint` if that file exists.
        follow: Replay mode's trust in real returns, from 0 to 1. By default the data decide.
        iterations: Paper mode's T.
        rollouts: Paper mode's n.
        oracle: The oracle of the misfit check.
        check: "printed" uses the paper's threshold in place of the hold-out test.
        epsilon: Scales paper mode's bonuses.
        delta: The chance of any false alarm by the check.
        mu: The range below which a state's bonus is truncated.
        nu: The floor under ranges.
        lambda_: The ridge of paper mode's fits.
        beta: The ridge of paper mode's designs.
    """

    def __init__(
        self,
        env: Environment,
        horizon: int | None = None,
        features: Features = "auto",
        mode: Literal["replay", "paper"] = "replay",
        seed: int = 0,
        *,
        continuing: bool = False,
        discount: float | None = None,
        reward_range: tuple[float, float] | None = None,
        layered: bool = False,
        threads: int | None = None,
        checkpoint: PathLike | None = None,
        checkpoint_every: float | None = None,
        resume: bool = False,
        follow: float | None = None,
        iterations: int | None = None,
        rollouts: int | None = None,
        oracle: Literal["reduction", "exact"] = "reduction",
        check: Literal["holdout", "printed"] = "holdout",
        epsilon: float | None = None,
        delta: float | None = None,
        mu: float | None = None,
        nu: float | None = None,
        lambda_: float | None = None,
        beta: float | None = None,
    ) -> None:
        settings = _options.checked(
            mode=mode,
            seed=seed,
            continuing=continuing,
            discount=discount,
            reward_range=reward_range,
            threads=threads,
            checkpoint_every=checkpoint_every,
            follow=follow,
            iterations=iterations,
            rollouts=rollouts,
            oracle=oracle,
            check=check,
            epsilon=epsilon,
            delta=delta,
            mu=mu,
            nu=nu,
            lambda_=lambda_,
            beta=beta,
        )
        self._settings = {**settings, "layered": bool(layered)}
        self._checkpoint = (
            None if checkpoint is None else _native.c_path(os.path.abspath(checkpoint))
        )
        if checkpoint is None and (resume or checkpoint_every is not None):
            raise InputError("`resume` and `checkpoint_every` need a `checkpoint` file")
        self._watch = Watch()
        self._lock = threading.Lock()
        self._policy: Policy | None = None
        self._policy_is_borrowed = False
        self._warned: set[str] = set()
        self._open(env, horizon, features, fixed=mode == "paper")
        warn_of_unread_parts(self._problem.codec)
        if resume and checkpoint is not None and os.path.exists(checkpoint):
            self._resume(env, horizon)

    def _open(self, env: Environment, horizon: int | None, features: Features, fixed: bool) -> None:
        """Makes the problem and a new learner."""
        settings = dict(self._settings)
        layered = settings.pop("layered")
        problem = open_problem(env, horizon, features, layered, self._watch, fixed=fixed)
        options = _options.for_c(settings, problem.codec.name)
        options.checkpoint = self._checkpoint
        self._watch.attach(options)
        self._learner = _native.create(
            "opsdp_learner_create",
            *(problem.handle, byref(options)),
            free="opsdp_learner_free",
            parent=problem.handle,
        )
        self._problem, self._options = problem, options

    def _resume(self, env: Environment, horizon: int | None) -> None:
        try:
            _native.call("opsdp_learner_resume", self._learner, self._checkpoint)
        except InputError as refusal:
            if self._problem.codec.name != "auto":
                raise
            # In a checkpoint of format 1, "auto" meant one-hot or Fourier features.
            try:
                self._open(env, horizon, "auto", fixed=True)
                _native.call("opsdp_learner_resume", self._learner, self._checkpoint)
            except InputError:
                raise refusal from None

    def __reduce__(self) -> NoReturn:
        self._learner.__reduce__()

    @contextlib.contextmanager
    def _alone(self) -> Iterator[None]:
        """C runs without the interpreter's lock, and a learner serves one call at a time."""
        if not self._lock.acquire(blocking=False):
            raise RuntimeError("this agent is busy in another call")
        try:
            yield
        finally:
            self._lock.release()

    @property
    def report(self) -> dict[str, Any]:
        """The run so far: counts, why it stopped, warnings, coverage and the preconditioner."""
        with self._alone():
            return _native.fetch_json("opsdp_learner_report", self._learner)

    @property
    def episodes(self) -> int:
        """Episodes used for learning so far."""
        return int(self.report["episodes"])

    @property
    def steps(self) -> int:
        """Steps used for learning so far."""
        return int(self.report["steps"])

    @property
    def history(self) -> History:
        """The learning curve so far."""
        return history_from(self.report)

    @property
    def policy(self) -> Policy:
        """The best policy so far. Further learning leaves this object as it is."""
        if self._policy is None:
            with self._alone():
                handle = _native.create(
                    "opsdp_learner_policy", self._learner, free="opsdp_policy_free"
                )
                self._policy = Policy(handle, self._problem.codec, self._problem.handle)
        return self._policy

    def learn(
        self, episodes: int | None = None, steps: int | None = None, *, progress: bool | None = None
    ) -> Agent:
        """Goes on learning, for at most this many more episodes and steps, and returns the agent.

        With neither ceiling, a stopping rule ends the run. After Ctrl-C or an error, the agent
        keeps what it has learned. By default the progress bar shows on a terminal or in a notebook.
        """
        given = {"episodes": episodes, "steps": steps}
        more = {name: whole(name, count) for name, count in given.items() if count is not None}
        if 0 in more.values():
            return self
        if self._policy_is_borrowed:
            message = "this agent was loaded from a policy alone, so learning starts afresh"
            warnings.warn(message, LearningWarning, stacklevel=2)
        before = self.report
        ceilings = [c_int64(before[name] + more[name] if name in more else 0) for name in given]
        counted = next(iter(more), "episodes")
        with self._alone(), self._watch.bar(progress, counted, before[counted], more.get(counted)):
            self._policy, self._policy_is_borrowed = None, False
            self._watch.call("opsdp_learn", self._learner, *ceilings)
        for warning in self.report["warnings"]:
            if warning["message"] not in self._warned:
                self._warned.add(warning["message"])
                warnings.warn(warning["message"], LearningWarning, stacklevel=2)
        return self

    def evaluate(self, episodes: int = 100, *, seed: int | None = None) -> Estimate:
        """The policy's mean return on fresh episodes, with a 95% interval. It learns nothing.

        With `continuing` or `discount` it measures what they maximise, and the result says so.
        The same `seed`, by default the agent's, plays the same episodes.
        """
        options = _native.Options.from_buffer_copy(self._options)
        if seed is not None:
            options.seed = _options.checked(seed=seed)["seed"]
        found = _native.Estimate()
        arguments = (self.policy._handle, c_int64(whole("episodes", episodes, 2)), byref(options))
        with self._alone():
            self._watch.call("opsdp_evaluate", self._problem.handle, *arguments, byref(found))
        return estimate_from(found, self.policy._handle)

    def predict(
        self,
        observation: Any,
        state: tuple[NDArray[Any], ...] | None = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
        *,
        mask: Any = None,
    ) -> tuple[Any, tuple[NDArray[Any], ...]]:
        """Acts on one observation or a batch, as Stable-Baselines3 expects of a model.

        Returns the actions and the next `state`, which counts the steps of each episode: pass it
        back in, with `episode_start` true where an episode has just begun. The policy is always
        deterministic. `action_masks` is sb3-contrib's name for `mask`.
        """
        codec, act = self._problem.codec, self.policy.act
        batch = _spaces.unbatch(codec.observation_space, observation)
        count = 1 if batch is None else len(batch)
        steps = np.zeros(count, np.int64) if state is None else np.ravel(state[0])
        if episode_start is not None:
            steps = np.where(np.ravel(episode_start), 0, steps)
        mask = action_masks if mask is None else mask
        masks = [mask] * count if batch is None or mask is None else mask
        if not len(steps) == len(masks) == count:
            raise InputError(f"`state`, `episode_start` and masks must be for {count} observations")
        if batch is None:
            return act(observation, int(steps[0]), mask), (steps + 1,)
        chosen = list(map(act, batch, steps.tolist(), masks))
        return _spaces.stack(codec.actions.space, chosen), (steps + 1,)

    def save(self, path: PathLike) -> None:
        """Writes one JSON file, atomically: a policy file that also holds the learner's state."""
        policy = self.policy
        if self._policy_is_borrowed:
            policy.save(path)
            return
        with self._alone():
            state = _native.fetch_file("opsdp_learner_write", self._learner)
        more = {
            "options": _saved_part(self._settings),
            "open_ended": self._problem.open_ended,
            "checkpoint": base64.b64encode(state).decode(),
        }
        _storage.write(path, policy._handle, policy._codec, **more)

    @classmethod
    def load(
        cls,
        path: PathLike,
        env: Environment,
        *,
        features: Features | None = None,
        threads: int | None = None,
        checkpoint: PathLike | None = None,
        checkpoint_every: float | None = None,
    ) -> Agent:
        """Reads a saved agent, which acts as it did and can go on learning, or a policy file.

        If the features were a function, pass it again. The other keywords are those of `Agent`.
        """
        with _storage.reading(path) as saved:
            agent = cls(
                env,
                saved.horizon,
                saved.features(features),
                threads=threads,
                checkpoint=checkpoint,
                checkpoint_every=checkpoint_every,
                **_saved_part(saved.field.get("options", {})),
            )
            if saved.fixed and agent._problem.codec.kind == _native.Kind.LEARNED:
                agent._open(env, saved.horizon, "auto", fixed=True)
            problem = agent._problem
            saved.check_spaces(problem.codec)
            agent._policy = Policy(saved.policy(problem.handle), problem.codec, problem.handle)
            agent._policy_is_borrowed = "checkpoint" not in saved.field
            if not agent._policy_is_borrowed:
                state = base64.b64decode(saved.field["checkpoint"], validate=True)
                _native.call("opsdp_learner_read", agent._learner, state, c_size_t(len(state)))
        return agent


def _saved_part(settings: dict[str, Any]) -> dict[str, Any]:
    """Only these may come from a file: it must never name another file to read or write."""
    return {name: value for name, value in settings.items() if name in _options.SAVED}
