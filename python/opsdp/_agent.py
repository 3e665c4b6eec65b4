"""The agent: a C learner, with an environment to play."""

from __future__ import annotations

import base64
import contextlib
import multiprocessing.util
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Literal, NoReturn

from numpy.typing import ArrayLike

from . import _native
from ._baseline import Controller
from ._errors import InputError, SimulatorError, warn
from ._gym._actions import Bins
from ._gym._codec import Features
from ._learner import Learner
from ._logs import _log
from ._native import PathLike, _options, whole
from ._native._watch import as_listener
from ._policy import Policy
from ._predictor import Predictor, State
from ._problem import Environment, Problem, Request, warn_of_unread_parts
from ._results import Estimate, History, history_from
from ._saving import _storage
from ._saving._checkpoint import Checkpoint
from ._team._team import Team
from ._tensorboard import Board


class Agent:
    """Learns a policy for a Gymnasium environment, a `FiniteMDP` or a source string.

    Args:
        env: An environment or vector environment, a `FiniteMDP`, a source such as
            "deep-sea:size=20", or with no simulator a `Log`. With `workers`, a function that makes
            an environment.
        horizon: The most steps in an episode. By default the environment's time limit, and with
            no limit, episodes must end by themselves.
        features: "auto", "learned", "one-hot", "fourier", "tiles", or a function of (observation)
            or of (observation, action) that returns a vector.
        mode: "replay", or "paper" for the algorithm as printed.
        seed: Fixes the whole run, the environment's randomness included.
        continuing: The horizon only cuts episodes: maximise the reward per step.
        discount: The same, but maximise the discounted return. By default a `FiniteMDP`'s own.
        action_bins: Holds each entry of a Box of actions to this many evenly spaced values, or
            gives a count for each entry. By default a Box is continuous if features are learned,
            and otherwise has 5 values if one entry is continuous, and 3 if several are.
        reward_range: A hint of the lowest and highest reward of one step. Nothing needs it.
        layered: Share no data between steps, for an environment that changes with the step.
        memory: The policy sees the episode's earlier observations and actions, for a task whose
            observation hides part of its state. It then acts through `Policy.start`.
        baseline: A controller of (observation, step) to start from, which is the policy until
            evaluation shows a better one. It is called once for each step, in order.
        max_change: The largest correction to its action, for all entries of a Box or for each. By
            default a tenth of the range.
        capacity: Keep at most this many of the latest steps, so that memory and checkpoints stop
            growing. By default all are kept.
        unchanging: Keep old episodes even if new ones contradict them, as for an environment that
            goes through recorded days in order.
        threads: By default every core within any CPU quota, or one if workers fill the cores. The
            count changes no result.
        workers: This many processes play, each with an environment, and are replaced if they
            crash. With "mpi" there is one on each rank but the first. See docs/workers.md.
        worker_timeout: Seconds after which a worker's step or reset counts as a crash.
        tensorboard_log: A folder, in which the run gets a log for TensorBoard: opsdp_1, or the next
            that is free. It holds train/return, train/loss, eval/policy_return, time/episodes and
            time/steps_per_second against steps, and `evaluate` adds eval/estimate.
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
        env: Environment | Callable[[], Any],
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
        memory: bool = False,
        baseline: Controller | None = None,
        max_change: ArrayLike | None = None,
        capacity: int | None = None,
        unchanging: bool = False,
        threads: int | None = None,
        checkpoint: PathLike | None = None,
        checkpoint_every: float | None = None,
        resume: bool = False,
        workers: int | Literal["mpi"] | None = None,
        worker_timeout: float | None = None,
        tensorboard_log: PathLike | None = None,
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
            memory=memory or None,
            capacity=capacity,
            unchanging=unchanging or None,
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
        if checkpoint is None and (resume or checkpoint_every is not None):
            raise InputError("`resume` and `checkpoint_every` need a `checkpoint` file")
        self._lock, self._predictor = threading.Lock(), Predictor()
        self._policy: Policy | None = None
        self._policy_is_borrowed = False
        self._warned: set[str] = set()
        played = self._team_for(env, workers, worker_timeout)
        if isinstance(played, Team) and played.fills_the_cores:
            settings.setdefault("threads", 1)
        request = Request(
            *(played, horizon, features, bool(layered), action_bins, settings.get("discount")),
            endless=bool(continuing) or discount is not None,
            fixed=mode == "paper",
            baseline=baseline,
            max_change=max_change,
        )
        kept = None if checkpoint is None else Checkpoint(checkpoint)
        self._learner = Learner(request, settings, kept)
        warn_of_unread_parts(self._problem.codec)
        if resume:
            self._learner.resume()
        if tensorboard_log is not None:
            self._learner.board = Board(tensorboard_log)

    def _team_for(self, env: Any, workers: Any, timeout: float | None) -> Any:
        """What is played: workers that end with this agent, or else `env` itself."""
        if workers is None:
            if timeout is not None:
                raise InputError("`worker_timeout` needs `workers`")
            return env
        team = Team(env, workers, timeout)
        # Unlike weakref.finalize, this does nothing in a forked process.
        multiprocessing.util.Finalize(self, team.close, exitpriority=0)
        return team

    def close(self) -> None:
        """Ends any workers' processes now. Further learning or evaluation starts new ones."""
        with self._alone():
            if self._learner.team:
                self._learner.team.close()

    @property
    def _problem(self) -> Problem:
        return self._learner.problem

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
            return self._learner.report()

    @property
    def episodes(self) -> int:
        """Episodes used for learning so far."""
        now = self._learner.in_callback
        return now.episodes if now else int(self.report["episodes"])

    @property
    def steps(self) -> int:
        """Steps used for learning so far."""
        now = self._learner.in_callback
        return now.steps if now else int(self.report["steps"])

    @property
    def history(self) -> History:
        """The learning curve so far."""
        return history_from(self.report)

    @property
    def policy(self) -> Policy:
        """The best policy so far. Further learning leaves this object as it is."""
        if self._learner.in_callback:
            return self._learner.policy()
        if self._policy is None:
            with self._alone():
                self._policy = self._learner.policy()
            report = self.report
            if report.get("logged_steps") and report["log_coverage"] is None:
                warn(report["warnings"][-1]["message"])  # of a fit that was interrupted
        return self._policy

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
        afresh = not before["steps"] and not before.get("logged_steps")
        bar = self._learner.watch.bar(progress, counted, before[counted], more.get(counted))
        with self._alone(), bar:
            self._forget_policy()
            self._learner.learn(totals, target, listener, afresh, before["steps"])
        self._give_warnings()
        return self

    def learn_from(self, data: Any) -> Agent:
        """Learns from logged episodes, without playing, and returns the agent.

        `data` is a CSV or .npz path, a mapping of columns, a Minari data set, an iterable of
        episodes or a `Log`: see docs/logs.md. A log that is refused changes nothing. After
        Ctrl-C, a second call with the same log finishes the fit, and does not add it again.
        """
        problem = self._problem
        with self._alone():
            try:
                self._learner.learn_from(data)
            except BaseException as error:
                if isinstance(error, KeyboardInterrupt) or self._problem is not problem:
                    self._forget_policy()
                raise
            self._forget_policy()
        self._give_warnings()
        return self

    def save_episodes(self, path: PathLike) -> None:
        """Writes the replay buffer, logged and played, as a CSV file that `learn_from` reads."""
        with self._alone():
            _log.write(self._learner.handle, self._problem.codec, path)

    def _forget_policy(self) -> None:
        self._policy, self._policy_is_borrowed = None, False

    def _give_warnings(self) -> None:
        for warning in self.report["warnings"]:
            if warning["message"] not in self._warned:
                self._warned.add(warning["message"])
                warn(warning["message"])

    def evaluate(self, episodes: int = 100, *, seed: int | None = None) -> Estimate:
        """The policy's mean return on fresh episodes, with a 95% interval. It learns nothing.

        With `continuing` or `discount` it measures what they maximise, and the result says so.
        The same `seed`, by default the agent's, plays the same episodes. The interval allows for
        rare returns that learning has seen.
        With a baseline, that plays them too, and the result has a `gain` over it.

        An agent whose environment is a `Log` is valued on logged episodes that did not choose its
        policy, and the result has a `gain`. That takes about three times as long as learning did.
        """
        policy, count = self.policy, whole("episodes", episodes, 2)
        if self._policy_is_borrowed and self._problem.log is not None:
            return self._problem.log.evaluate(policy)
        with self._alone():
            try:
                return self._learner.evaluate(policy, count, seed)
            except SimulatorError as error:
                if self._policy_is_borrowed or not self._learner.takes_to_a_list(error):
                    raise
                self._forget_policy()
                return self._learner.evaluate(self._learner.policy(), count, seed)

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

        Returns the actions and the next `state`, which counts the steps of each episode and holds
        any memory. Pass it back in, or `episode_start` (true where an episode has just begun), or
        both. The policy is always deterministic.
        `action_masks` is sb3-contrib's name for `mask`, and in its layout.
        An agent that was made from a `Log` also takes a table, whose columns go by name.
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
            more = self._learner.notes() | {
                "options": _saved_part(self._settings),
                "open_ended": self._problem.open_ended,
                "checkpoint": base64.b64encode(self._learner.state()).decode(),
            }
        _native.replace_file(path, _storage.text_of(policy._handle, policy._codec, **more))

    @classmethod
    def load(
        cls,
        path: PathLike,
        env: Environment | Callable[[], Any],
        *,
        features: Features | None = None,
        baseline: Controller | None = None,
        threads: int | None = None,
        checkpoint: PathLike | None = None,
        checkpoint_every: float | None = None,
        workers: int | Literal["mpi"] | None = None,
        worker_timeout: float | None = None,
        tensorboard_log: PathLike | None = None,
    ) -> Agent:
        """Reads a saved agent, which acts as it did and can go on learning, or a policy file.

        Pass again a feature function or a baseline. The other keywords are those of `Agent`.
        An agent that is loaded from a policy file acts, but `learn` warns and starts afresh.
        """
        with _storage.reading(path) as saved:
            request = saved.request(env, features, baseline)
            agent = cls(
                *(env, request.horizon, request.features),
                action_bins=request.action_bins,
                baseline=baseline,
                max_change=request.max_change,
                threads=threads,
                checkpoint=checkpoint,
                checkpoint_every=checkpoint_every,
                workers=workers,
                worker_timeout=worker_timeout,
                tensorboard_log=tensorboard_log,
                **_saved_part(saved.field.get("options", {})),
            )
            if request.fixed and agent._problem.codec.kind == _native.Kind.LEARNED:
                agent._learner.open(replace(request, env=agent._learner.team or env))
            agent._learner.settle_lists(request.lists)
            agent._learner.settle_parts(bool(request.parts))
            problem = agent._problem
            handle = saved.apply_to(problem)
            agent._policy = Policy(handle, problem.codec, problem.handle, saved.statistics)
            agent._policy_is_borrowed = "checkpoint" not in saved.field
            if not agent._policy_is_borrowed:
                state = base64.b64decode(saved.field["checkpoint"], validate=True)
                agent._learner.take_state(state)
            agent._learner.recall(saved.field)
        return agent


def _saved_part(settings: dict[str, Any]) -> dict[str, Any]:
    """Only these may come from a file: it must never name another file to read or write."""
    return {name: value for name, value in settings.items() if name in _options.SAVED}
