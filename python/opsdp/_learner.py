"""A C learner with its problem: making it, running it, and taking up its saved state."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import threading
import time
from collections.abc import Iterator
from ctypes import byref, c_double, c_int64, c_size_t
from dataclasses import replace
from typing import Any

from . import _native
from ._errors import InputError, SimulatorError, warn
from ._gym import _workers, _wrappers
from ._gym._parts import ListedMaskError, Parts
from ._gym._players import ShortHorizonError
from ._logs import _log, _log_value
from ._native import _options, whole
from ._native._watch import Listener, Watch
from ._policy import Policy
from ._problem import Request, open_problem
from ._results import Estimate, Progress, estimate_from
from ._saving._checkpoint import CHECKSUM_BYTES, Checkpoint
from ._team._team import Team
from ._tensorboard import Board


class Learner:
    """It serves one call at a time, which its agent sees to."""

    def __init__(
        self, request: Request, settings: dict[str, Any], checkpoint: Checkpoint | None
    ) -> None:
        self.watch, self._settings, self._checkpoint = Watch(), settings, checkpoint
        # Episodes and steps that were played before the C learner was made, to find the horizon.
        self._lost = {"episodes": 0, "steps": 0}
        # The thread on which a user's callback is running, and what it was told.
        self._told: tuple[int, Progress] | None = None
        # The notes as they stood after the learner's latest stage.
        self._settled: dict[str, Any] | None = None
        # Marks of the logs that it was given, and the latest of them if there is no simulator.
        self._marks: list[object] = []
        self._latest_log: Any = None
        self.team = request.env if isinstance(request.env, Team) else None
        self.board: Board | None = None
        self.open(request)

    def open(self, request: Request) -> None:
        """Makes the problem and a new C learner."""
        problem = open_problem(request, self.watch)
        options = _options.for_c(self._settings, problem.codec.name)
        options.checkpoint = self._checkpoint and self._checkpoint.path
        options.unchanging |= problem.statistics.exist  # they move what the learner sees
        self.watch.attach(options)
        self.handle = _native.create(
            "opsdp_learner_create",
            *(problem.handle, byref(options)),
            free="opsdp_learner_free",
            parent=problem.handle,
        )
        self._request, self.problem, self._options = request, problem, options

    def settle_parts(self, parts: bool) -> None:
        """Starts again if the actions are not yet of this form."""
        if isinstance(self.problem.codec.actions, Parts) != parts:
            self.open(replace(self._request, parts=parts))

    def settle_lists(self, lists: bool) -> None:
        """Starts again if Sequences are read, and are not to be."""
        if self.problem.codec.lists and not lists:
            self.open(replace(self._request, lists=False))

    def takes_to_a_list(self, error: Exception) -> bool:
        """If the error came of a mask over the list of actions, starts again with that list."""
        if not isinstance(error.__cause__ or error, ListedMaskError):
            return False
        report = self.report()
        self.settle_parts(False)
        self._lost = {name: report[name] if report["steps"] else 0 for name in self._lost}
        if held := report["steps"] + report.get("logged_steps", 0):
            warn(
                f"a mask has a flag for each combination of an action's parts, so learning starts "
                f"again with a list of those, and forgets {held:,} steps. Give a mask from the "
                "first step on, in the environment and in any log"
            )
        return True

    def sparing_workers(self) -> contextlib.AbstractContextManager[None]:
        """Keeps Ctrl-C from ending the processes of an asynchronous vector."""
        workers = _wrappers.remote(self._request.env)
        return _workers.spared(workers) if workers else contextlib.nullcontext()

    def _using_team(self, crashes: str) -> contextlib.AbstractContextManager[None]:
        return self.team.in_use(crashes) if self.team else contextlib.nullcontext()

    @contextlib.contextmanager
    def changing(self) -> Iterator[None]:
        """Surrounds a call that makes the C learner learn, and keeps the notes in step with it."""
        shared = _native.SharedCompanion()
        shared.tell = self.watch.callback(lambda: self._accompany(shared))
        attach = _native.function("opsdp_learner_set_companion", None)
        if self._checkpoint is not None or self.problem.statistics.in_workers:
            attach(self.handle, _native.library.bridge_companion, byref(shared))
        try:
            with self.sparing_workers():
                yield
        finally:
            attach(self.handle, None, None)
            shared.tell = _native.Callback()  # it refers to this learner, and to itself

    def _accompany(self, shared: _native.SharedCompanion) -> bool:
        if not shared.checkpoint:
            self._settled = None  # should the next line be interrupted, nothing more is played
            self._settled = self.notes() if self.problem.statistics.exist else None
        elif self._checkpoint is not None:
            end = shared.checkpoint + shared.size
            checksum = ctypes.string_at(end - CHECKSUM_BYTES, CHECKSUM_BYTES)
            notes = self.notes() if self._settled is None else self._settled
            self._checkpoint.keep_notes(notes, checksum)
        return True

    def resume(self) -> None:
        """Takes up the checkpoint, if there is one yet."""
        if self._checkpoint is None or not self._checkpoint.exists():
            return
        with self._checkpoint.notes() as notes:
            if "horizon" in notes and self._request.horizon is None:
                self.open(replace(self._request, horizon=notes["horizon"]))
            self._resume_as_written(self._checkpoint.path)
            self.recall(notes)
        if not self._checkpoint.has_notes() and (fresh := self.problem.statistics.saved()):
            warn(
                f"{self._checkpoint.notes_path} is missing, so the run goes on without the "
                f"running statistics that it was learned through: {', '.join(fresh)}"
            )

    def _resume_as_written(self, path: bytes) -> None:
        """The run may have listed its actions, or left out Sequences.

        In format 1, "auto" also meant fixed features.
        """
        try:
            _native.call("opsdp_learner_resume", self.handle, path)
        except InputError:
            earlier = replace(self._request, parts=False, lists=False)
            for request in (
                replace(self._request, parts=False),
                earlier,
                replace(self._request, fixed=True),
            ):
                with contextlib.suppress(InputError):
                    self.open(request)
                    _native.call("opsdp_learner_resume", self.handle, path)
                    return
            raise

    def state(self) -> bytes:
        """A checkpoint's bytes."""
        return _native.fetch_file("opsdp_learner_write", self.handle)

    def take_state(self, state: bytes) -> None:
        """Takes up what `state` gave."""
        _native.call("opsdp_learner_read", self.handle, state, c_size_t(len(state)))

    def notes(self) -> dict[str, Any]:
        """What a run depends on that C knows nothing of."""
        notes: dict[str, Any] = {}
        if statistics := self.problem.statistics.saved():
            notes["statistics"] = statistics
        if self._lost["steps"]:
            notes |= {"lost": self._lost, "horizon": self._request.horizon}
        if self.team and self.team.crashes:
            notes["crashes"] = self.team.crashes
        return notes

    def recall(self, notes: dict[str, Any]) -> None:
        """Takes up what `notes` gave."""
        self.problem.statistics.restore(notes.get("statistics", {}))
        self._lost = {name: whole(name, notes.get("lost", {}).get(name, 0)) for name in self._lost}
        if self.team:
            self.team.crashes = whole("crashes", notes.get("crashes", 0))

    def report(self) -> dict[str, Any]:
        """The C learner's report, with all play counted."""
        report = _native.fetch_json("opsdp_learner_report", self.handle)
        if self.team:
            report |= {"workers": len(self.team.workers), "crashes": self.team.crashes}
        return report | {name: report[name] + lost for name, lost in self._lost.items()}

    def policy(self) -> Policy:
        """The best policy so far."""
        handle = _native.create("opsdp_learner_policy", self.handle, free="opsdp_policy_free")
        problem = self.problem
        if problem.log is not None:
            handle = problem.log._with_columns(handle, problem.codec)
        policy = Policy(handle, problem.codec, problem.handle, problem.statistics.saved())
        policy._learned_from = tuple(self._marks)
        return policy

    @property
    def in_callback(self) -> Progress | None:
        """What the user's callback was told, if that is who asks."""
        told = self._told
        return told[1] if told and told[0] == threading.get_ident() else None

    def learn(
        self,
        totals: dict[str, int],
        target: float,
        listener: Listener | None,
        afresh: bool,
        before: int,
    ) -> None:
        """`totals` are ceilings over its whole life. If `afresh`, it holds no episode yet.

        It has taken `before` steps.
        """
        self.watch.listener = functools.partial(self._hear, listener, time.monotonic(), before)
        try:
            while True:
                try:
                    return self._run(totals, target, may_start_again=afresh)
                except SimulatorError as error:
                    if isinstance(short := error.__cause__, ShortHorizonError):
                        self.open(replace(self._request, horizon=short.horizon))
                        self._lost = {
                            name: n + short.played[name] for name, n in self._lost.items()
                        }
                        afresh = False
                    elif not self.takes_to_a_list(error):
                        raise
        finally:
            self.watch.listener = None
            if self.board:
                self.board.catch_up()

    def learn_from(self, data: Any) -> None:
        """Hands a log to the C learner."""
        source, report = _log.source_of(data, self.problem.log), self.report()
        afresh = not report["steps"] and not report.get("logged_steps")
        while True:
            try:
                with self.changing():
                    problem = self.problem
                    _log.learn(
                        self.handle,
                        problem.handle,
                        problem.codec,
                        source,
                        self.watch,
                        problem.log,
                        afresh,
                    )
                self._marks.append(_log.mark_of(source))
                self._latest_log = None if problem.log is None else source
                return
            except InputError as error:
                if not self.takes_to_a_list(error):
                    raise

    def _run(self, totals: dict[str, int], target: float, may_start_again: bool) -> None:
        left = {name: total - self._lost[name] for name, total in totals.items()}
        if any(count <= 0 for count in left.values()):
            return
        _native.function("opsdp_learner_set_target", None)(self.handle, c_double(target))
        if self.problem.player is not None and may_start_again:
            self.problem.player.let_next_call_start_again()
        ceilings = [c_int64(left.get(name, 0)) for name in ("episodes", "steps")]
        with self.changing(), self._using_team("whose finished steps were kept"):
            self.watch.call("opsdp_learn", self.handle, *ceilings)

    def _hear(
        self, listener: Listener | None, began: float, before: int, told: _native.SharedProgress
    ) -> bool:
        episodes, steps = told.episodes + self._lost["episodes"], told.steps + self._lost["steps"]
        speed = (steps - before) / (time.monotonic() - began)
        now = Progress(episodes, steps, told.recent_return, told.policy_return, told.loss, speed)
        if self.board:
            self.board.hear(now)
        if listener is None:
            return True
        self._told = (threading.get_ident(), now)
        try:
            return listener(now)
        finally:
            self._told = None
            self.watch.turns += 1

    def evaluate(self, policy: Policy, episodes: int, seed: int | None) -> Estimate:
        """Plays fresh episodes, with the wrappers' statistics held still. Or reads the log."""
        if self.problem.log is not None:
            data = self._latest_log or self.problem.log
            return _log_value.of_learner(self.handle, self.problem, policy, data, self.watch)
        options, found = _native.Options.from_buffer_copy(self._options), _native.Estimate()
        if seed is not None:
            options.seed = _options.checked(seed=seed)["seed"]
        arguments = (policy._handle, c_int64(episodes), byref(options), byref(found))
        if self.team:
            self.team.moves.value += 1
        crashes = "and others took their place, so the estimate is of episodes that do not crash"
        gain, problem = _native.Estimate(), self.problem.handle
        with self.sparing_workers(), self.problem.statistics.held(), self._using_team(crashes):
            if policy._corrects:
                self.watch.call("opsdp_evaluate_gain", problem, *arguments, byref(gain))
            else:
                self.watch.call("opsdp_evaluate", problem, *arguments)
        _native.function("opsdp_learner_widen", None)(self.handle, byref(found))
        if self.board:
            self.board.write(self.report()["steps"], {"eval/estimate": found.estimate})
        estimate = estimate_from(found, policy._handle)
        if policy._corrects:
            estimate.gain = estimate_from(gain, policy._handle)
        return estimate
