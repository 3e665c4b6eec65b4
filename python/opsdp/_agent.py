"""The agent: a C learner, with an environment to play."""

from __future__ import annotations

import base64
import contextlib
import functools
import threading
from collections.abc import Callable, Iterator
from ctypes import byref, c_double, c_int64, c_size_t
from dataclasses import replace
from typing import Any, Literal, NoReturn

from . import _log, _native, _options, _storage
from ._actions import Bins
from ._checkpoint import Checkpoint
from ._codec import Features
from ._errors import InputError, SimulatorError, warn
from ._native import PathLike, whole
from ._players import ShortHorizonError
from ._policy import Policy
from ._predictor import Predictor, State
from ._problem import Environment, Request, open_problem, warn_of_unread_parts
from ._results import Estimate, History, Progress, estimate_from, history_from
from ._watch import Listener, Watch, as_listener


class Agent:
    """Learns a policy for a Gymnasium environment, a `FiniteMDP` or a source string.

    Args:
        env: An environment or vector environment, a `FiniteMDP`, a source such as
            "deep-sea:size=20", or with no simulator a `Log`.
        horizon: The most steps in an episode. By default the environment's time limit, and with
            no limit, episodes must end by themselves.
        features: "auto", "learned", "one-hot", "fourier", "tiles", or a function of (observation)
            or of (observation, action) that returns a vector.
        mode: "replay", or "paper" for the algorithm as printed.
        seed: Fixes the whole run, the environment's randomness included.
        continuing: The horizon only cuts episodes: maximise the reward per step.
        discount: The same, but maximise the discounted return. By default a `FiniteMDP`'s own.
        action_bins: How many evenly spaced values each entry of a Box of actions takes, or a count
            for each entry. By default 5 if one entry is continuous, and 3 if several are.
        reward_range: A hint of the lowest and highest reward of one step. Nothing needs it.
        layered: Share no data between steps, for an environment that changes with the step.
        threads: By default every core. The count changes no result.
        checkpoint: A file that `learn` keeps up to date.
        checkpoint_every: Seconds between checkpoints. By default about 10.
        resume: Start from `checkpoint` if that file exists.
        follow: Replay mode's trust in real returns, from 0 to 1. By default the data decide.
        reward_free: The share of exploring steps that ignore rewards. By default it adapts.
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
        action_bins: Bins = None,
        layered: bool = False,
        threads: int | None = None,
        checkpoint: PathLike | None = None,
        checkpoint_every: float | None = None,
        resume: bool = False,
        follow: float | None = None,
        reward_free: float | None = None,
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
            reward_free=reward_free,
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
        self._checkpoint = None if checkpoint is None else Checkpoint(checkpoint)
        if checkpoint is None and (resume or checkpoint_every is not None):
            raise InputError("`resume` and `checkpoint_every` need a `checkpoint` file")
        self._watch, self._lock, self._predictor = Watch(), threading.Lock(), Predictor()
        self._policy: Policy | None = None
        self._policy_is_borrowed = False
        self._warned: set[str] = set()
        # Episodes and steps that were played before the learner was made, to find the horizon.
        self._lost = {"episodes": 0, "steps": 0}
        self._progress: Progress | None = None
        self._learning_thread = 0
        endless, fixed = bool(continuing) or discount is not None, mode == "paper"
        discount = settings.get("discount")
        request = Request(
            env, horizon, features, bool(layered), action_bins, discount, endless, fixed
        )
        self._open(request)
        warn_of_unread_parts(self._problem.codec)
        if resume and self._checkpoint is not None and self._checkpoint.exists():
            self._resume(self._checkpoint)

    def _open(self, request: Request) -> None:
        """Makes the problem and a new learner."""
        problem = open_problem(request, self._watch)
        settings = {name: value for name, value in self._settings.items() if name != "layered"}
        options = _options.for_c(settings, problem.codec.name)
        options.checkpoint = self._checkpoint and self._checkpoint.path
        self._watch.attach(options)
        self._learner = _native.create(
            "opsdp_learner_create",
            *(problem.handle, byref(options)),
            free="opsdp_learner_free",
            parent=problem.handle,
        )
        self._request, self._problem, self._options = request, problem, options

    def _resume(self, checkpoint: Checkpoint) -> None:
        with checkpoint.notes() as notes:
            if "horizon" in notes and self._request.horizon is None:
                self._open(replace(self._request, horizon=notes["horizon"]))
            try:
                _native.call("opsdp_learner_resume", self._learner, checkpoint.path)
            except InputError as refusal:
                # In a checkpoint of format 1, "auto" meant one-hot or Fourier features.
                try:
                    self._open(replace(self._request, fixed=True))
                    _native.call("opsdp_learner_resume", self._learner, checkpoint.path)
                except InputError:
                    raise refusal from None
            self._recall(notes)

    def _notes(self) -> dict[str, Any]:
        """What a run depends on that C knows nothing of."""
        notes: dict[str, Any] = {}
        if statistics := self._problem.statistics.saved():
            notes["statistics"] = statistics
        if self._lost["steps"]:
            notes |= {"lost": self._lost, "horizon": self._request.horizon}
        return notes

    def _recall(self, notes: dict[str, Any]) -> None:
        self._problem.statistics.restore(notes.get("statistics", {}))
        self._lost = {name: whole(name, notes.get("lost", {}).get(name, 0)) for name in self._lost}

    def __reduce__(self) -> NoReturn:
        raise TypeError("an agent cannot be pickled or copied, unlike its policy: use save()")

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
            report = _native.fetch_json("opsdp_learner_report", self._learner)
        return report | {name: report[name] + lost for name, lost in self._lost.items()}

    @property
    def episodes(self) -> int:
        """Episodes used for learning so far."""
        return self._progress.episodes if self._progress else int(self.report["episodes"])

    @property
    def steps(self) -> int:
        """Steps used for learning so far."""
        return self._progress.steps if self._progress else int(self.report["steps"])

    @property
    def history(self) -> History:
        """The learning curve so far."""
        return history_from(self.report)

    @property
    def policy(self) -> Policy:
        """The best policy so far. Further learning leaves this object as it is."""
        if self._progress is not None and threading.get_ident() == self._learning_thread:
            return self._best_policy()
        if self._policy is None:
            with self._alone():
                self._policy = self._best_policy()
        return self._policy

    def _best_policy(self) -> Policy:
        handle = _native.create("opsdp_learner_policy", self._learner, free="opsdp_policy_free")
        problem = self._problem
        return Policy(handle, problem.codec, problem.handle, problem.statistics.saved())

    def learn(
        self,
        episodes: int | None = None,
        steps: int | None = None,
        *,
        progress: bool | None = None,
        total_timesteps: int | None = None,
        target_return: float | None = None,
        callback: Callable[..., Any] | None = None,
    ) -> Agent:
        """Goes on learning, and returns the agent. After Ctrl-C or an error it loses nothing.

        Args:
            episodes: At most this many more episodes.
            steps: At most this many more steps. With neither ceiling, a stopping rule ends the run.
            progress: Show a bar. By default, on a terminal or in a notebook.
            total_timesteps: Stable-Baselines3's name for `steps`.
            target_return: Stop once evaluation shows, with 95% confidence, that the best policy
                earns at least this.
            callback: Gets a `Progress` many times a second, and at the end. It may read the
                agent's `policy`, `episodes` and `steps`. Returning False stops the run.
        """
        more = _options.ceilings(episodes, steps, total_timesteps)
        target, listener = _options.target(target_return), as_listener(callback)
        if 0 in more.values():
            return self
        if self._policy_is_borrowed:
            warn("this agent was loaded from a policy alone, so learning starts afresh")
        before = self.report
        totals = {name: before[name] + count for name, count in more.items()}
        counted = next(iter(more), "episodes")
        with self._alone(), self._watch.bar(progress, counted, before[counted], more.get(counted)):
            self._forget_policy()
            self._learning_thread = threading.get_ident()
            self._watch.listener = functools.partial(self._hear, listener)
            try:
                self._learn(totals, target, not before["steps"] and not before.get("logged_steps"))
            finally:
                self._watch.listener = None
                if self._checkpoint is not None:
                    self._checkpoint.keep_notes(self._notes)
        self._give_warnings()
        return self

    def learn_from(self, data: Any) -> Agent:
        """Learns from logged episodes, without playing, and returns the agent.

        `data` is a CSV or .npz path, a mapping of columns, a Minari data set, an iterable of
        episodes or a `Log`: see docs/logs.md. A log that is refused changes nothing.
        """
        problem = self._problem
        with self._alone():
            try:
                _log.learn(self._learner, problem.handle, problem.codec, data, self._watch)
            except KeyboardInterrupt:
                self._forget_policy()
                raise
            self._forget_policy()
        self._give_warnings()
        return self

    def save_episodes(self, path: PathLike) -> None:
        """Writes the replay buffer, logged and played, as a CSV file that `learn_from` reads."""
        with self._alone():
            _log.write(self._learner, self._problem.codec, path)

    def _forget_policy(self) -> None:
        self._policy, self._policy_is_borrowed = None, False

    def _give_warnings(self) -> None:
        for warning in self.report["warnings"]:
            if warning["message"] not in self._warned:
                self._warned.add(warning["message"])
                warn(warning["message"])

    def _learn(self, totals: dict[str, int], target: float, afresh: bool) -> None:
        left = {name: total - self._lost[name] for name, total in totals.items()}
        if 0 in left.values():
            return
        _native.function("opsdp_learner_set_target", None)(self._learner, c_double(target))
        player = self._problem.player
        try:
            if player is not None:
                player.may_start_again = afresh
            ceilings = [c_int64(left.get(name, 0)) for name in ("episodes", "steps")]
            self._watch.call("opsdp_learn", self._learner, *ceilings)
        except SimulatorError as error:
            if not isinstance(short := error.__cause__, ShortHorizonError):
                raise
            self._open(replace(self._request, horizon=short.horizon))
            self._lost = short.played
            self._learn(totals, target, afresh=False)
        finally:
            if player is not None:
                player.may_start_again = False

    def _hear(self, listener: Listener | None, episodes: int, steps: int, recent: float) -> bool:
        if self._checkpoint is not None:
            self._checkpoint.keep_notes(self._notes)
        if listener is None:
            return True
        lost = self._lost
        self._progress = Progress(episodes + lost["episodes"], steps + lost["steps"], recent)
        try:
            return listener(self._progress)
        finally:
            self._progress = None
            self._watch.turns += 1

    def evaluate(self, episodes: int = 100, *, seed: int | None = None) -> Estimate:
        """The policy's mean return on fresh episodes, with a 95% interval. It learns nothing.

        With `continuing` or `discount` it measures what they maximise, and the result says so.
        The same `seed`, by default the agent's, plays the same episodes.
        """
        options = _native.Options.from_buffer_copy(self._options)
        if seed is not None:
            options.seed = _options.checked(seed=seed)["seed"]
        found, policy, count = (
            _native.Estimate(),
            self.policy._handle,
            whole("episodes", episodes, 2),
        )
        arguments = (self._problem.handle, policy, c_int64(count), byref(options), byref(found))
        with self._alone(), self._problem.statistics.held():
            self._watch.call("opsdp_evaluate", *arguments)
        return estimate_from(found, policy)

    def predict(
        self,
        observation: Any,
        state: State | None = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
        *,
        mask: Any = None,
    ) -> tuple[Any, State]:
        """Acts on one observation or a batch, as Stable-Baselines3 expects of a model.

        Returns the actions and the next `state`, which counts the steps of each episode. Pass it
        back in, or `episode_start` (true where an episode has just begun), or both. The policy is
        always deterministic. `action_masks` is sb3-contrib's name for `mask`, and in its layout.
        """
        player, joined = self._problem.player, mask is None
        needs_mask = player is not None and player.has_method and not self._problem.codec.mask_path
        return self._predictor.predict(
            *(self.policy, observation, state, episode_start, action_masks if joined else mask),
            joined=joined,
            needs_mask=needs_mask,
        )

    def save(self, path: PathLike) -> None:
        """Writes one JSON file, atomically: a policy file that also holds the learner's state."""
        policy = self.policy
        if self._policy_is_borrowed:
            policy.save(path)
            return
        with self._alone():
            state = _native.fetch_file("opsdp_learner_write", self._learner)
            more = self._notes() | {
                "options": _saved_part(self._settings),
                "open_ended": self._problem.open_ended,
                "checkpoint": base64.b64encode(state).decode(),
            }
        _native.replace_file(path, _storage.text_of(policy._handle, policy._codec, **more))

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
            request = saved.request(env, features)
            agent = cls(
                *(env, request.horizon, request.features),
                action_bins=request.action_bins,
                threads=threads,
                checkpoint=checkpoint,
                checkpoint_every=checkpoint_every,
                **_saved_part(saved.field.get("options", {})),
            )
            if request.fixed and agent._problem.codec.kind == _native.Kind.LEARNED:
                agent._open(request)
            problem = agent._problem
            handle = saved.apply_to(problem)
            agent._policy = Policy(handle, problem.codec, problem.handle, saved.statistics)
            agent._policy_is_borrowed = "checkpoint" not in saved.field
            if not agent._policy_is_borrowed:
                state = base64.b64decode(saved.field["checkpoint"], validate=True)
                _native.call("opsdp_learner_read", agent._learner, state, c_size_t(len(state)))
            agent._recall(saved.field)
        return agent


def _saved_part(settings: dict[str, Any]) -> dict[str, Any]:
    """Only these may come from a file: it must never name another file to read or write."""
    return {name: value for name, value in settings.items() if name in _options.SAVED}
