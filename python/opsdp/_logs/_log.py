"""Logged episodes: reading them, learning from them, and writing an agent's own."""

from __future__ import annotations

import contextlib
import copy
import os
from collections.abc import Callable, Mapping
from ctypes import byref
from typing import Any, ClassVar

from gymnasium.spaces import Box

from .. import _native
from .._errors import InputError, warn
from .._gym import _parts
from .._gym._codec import Codec
from .._gym._spaces import Space
from .._native import Handle, PathLike
from .._native._watch import Watch
from .._results import Estimate
from . import _log_columns, _log_keys, _log_spaces, _log_table
from ._log_table import Part, Reading, Table


def _reading(columns: Mapping[str, Any] | None, independent: bool) -> Reading:
    if not isinstance(columns, Mapping | None):
        raise InputError(
            '`columns` gives each role its headings, as in dict(observation=["A", "B"], '
            f'action="C", reward="D"), and is not a {type(columns).__name__}'
        )
    roles = []
    for role, given in (columns or {}).items():
        several = hasattr(given, "__iter__") and not isinstance(given, str)
        if isinstance(given, set | frozenset):
            given = sorted(given, key=str)
        headings = [] if given is None else list(given) if several else [given]
        if several and not headings:
            raise InputError(f"`columns` lists no heading for the {role}")
        roles += [(str(role), _log_columns.heading_of(key)) for key in headings]
    return Reading(tuple(roles), bool(independent))


class _Data:
    """A CSV file, which C reads, or anything else as columns."""

    def __init__(self, data: Any, reading: Reading, inherited: bool = False) -> None:
        self.reading, self._inherited = reading, inherited
        self.path: PathLike | None = data if isinstance(data, str | os.PathLike) else None
        self.columns: _log_columns.Columns | None = None
        self._warned: set[str] = set()
        self.mark = object()
        if self.path is None:
            self.columns = _log_columns.from_data(data)
        elif os.fsdecode(self.path).lower().endswith(".npz"):
            with _log_table.blaming(self.path, None):
                self.columns = _log_columns.from_npz(self.path)
        elif os.fsdecode(self.path).lower().endswith(_log_columns.ARROW_ENDINGS):
            with _log_table.blaming(self.path, None):
                self.columns = _log_columns.from_data(_log_columns.read_arrow(self.path))

    def _read_as(self, reading: Reading, problem: Handle | None) -> Table:
        if self.columns is not None:
            return _log_table.read_columns(self.columns, reading, problem)
        return _log_table.read_csv(self.path or "", reading, problem)

    def _read_either(self, problem: Handle | None) -> Table:
        """A later log may have our own headings in place of the first's, as saved episodes do."""
        try:
            return self._read_as(self.reading, problem)
        except InputError as error:
            if self._inherited and "no column is called" in str(error):
                with contextlib.suppress(InputError):
                    return self._read_as(Reading((), self.reading.independent), problem)
            raise

    def read(self, problem: Handle | None) -> Table:
        with _log_table.blaming(self.path, self.columns):
            table = self._read_either(problem)
        for line in table.native.warnings.decode().split("\n"):
            if line and line not in self._warned:
                self._warned.add(line)
                warn(_log_table.placed(line, self.path, self.columns))
        return table


class Log:
    """Logged episodes, which can stand in for an environment that you do not have.

    >>> log = opsdp.Log("log.csv")
    >>> agent = opsdp.Agent(log).learn_from(log)

    Args:
        data: Whatever `Agent.learn_from` takes. Named levels of a DataFrame's index count as
            columns, and so does each array of an .npz file, which is never unpickled.
        observation_space: By default a Minari data set's own, or else what the log shows.
        action_space: The same.
        columns: The heading or headings of each role: observation, action, reward, episode, step,
            next_observation, terminated, truncated and propensity. The headings tell the others.
        independent: Each row is a decision of its own, which has no bearing on later rows.

    Attributes:
        episodes: How many episodes it holds.
        steps: How many steps.
        horizon: The longest episode's length, or None if episodes end by themselves.
        columns: The headings of the columns that make up an observation, in its order.
    """

    # Set by _log_value, which stands above policies, as they stand above logs.
    _valuer: ClassVar[Callable[..., Estimate]]

    def __init__(
        self,
        data: Any,
        observation_space: Space | None = None,
        action_space: Space | None = None,
        *,
        columns: Mapping[str, Any] | None = None,
        independent: bool = False,
    ) -> None:
        self._data = _Data(data, _reading(columns, independent))
        self._table = table = self._data.read(None)
        entries = table.observations.entries
        if observation_space is None:
            observation_space = getattr(data, "observation_space", None)
        self._own_observations = observation_space is None
        if observation_space is None:
            observation_space = _log_spaces.inferred(entries, bounded=False)
        if action_space is None:
            action_space = getattr(data, "action_space", None)
        self._parts = None
        if action_space is None:
            action_space = _log_spaces.inferred(table.actions.entries, bounded=True)
            self._parts = _parts.from_c(table.native.action_parts, len(table.actions.entries))
        self.observation_space: Space = observation_space
        self.action_space: Space = action_space
        self.episodes, self.steps = int(table.native.count), int(table.native.steps)
        self.horizon: int | None = _native.function("opsdp_log_horizon")(table.handle) or None
        self.columns = list(dict.fromkeys(entry.heading for entry in entries))

    def __repr__(self) -> str:
        ignored = self._table.native.ignored.decode()
        return (
            f"<Log of {self.episodes:,} episodes and {self.steps:,} steps: observations in "
            f"{self.observation_space}, actions in {self.action_space}"
            f"{ignored and '; not used: ' + ignored}>"
        )

    def evaluate(
        self,
        policy: Any,
        *,
        horizon: int | None = None,
        continuing: bool = False,
        discount: float | None = None,
    ) -> Estimate:
        """What a policy, or a function of (observation, step), would earn, with a 95% interval.

        The result's `gain` is the lead over the logged behaviour. A warning says why an interval
        was widened. The policy must not have been chosen with this log: for an agent's own, use
        `Agent.evaluate`. The keywords are those of `Agent`, and are for a function.

        It is void if whoever chose the logged actions knew more than the observations show.
        """
        return Log._valuer(self, policy, horizon, continuing, discount)

    def _first_observation(self) -> Any:
        table = self._table
        with _log_table.blaming(self._data.path, self._data.columns):
            if table.native.featured:
                raise InputError("it holds a feature function's values, and needs the environment")
            part = Part(table.observations.entries, table.observations.values[:1])
            members = _log_spaces.Members(part, self.observation_space, "observation", strict=False)
            members.refuse_wrong(True, table.place_of_observation)
        return members.member(members.values[0])

    def _with_columns(self, policy: Handle, codec: Codec) -> Handle:
        """The policy with this log's headings, if it takes their numbers in the log's own terms."""
        entries = self._table.observations.entries
        plain = isinstance(self.observation_space, Box) and codec.kind != _native.Kind.ONE_HOT
        plain = plain and codec.size == len(entries) and not any(own.names for own in entries)
        if codec.name == "function" or not (self._own_observations or plain):
            return policy
        log = self._table.with_masks(None)
        if self._parts is None:  # the actions are numbered as the given space has them
            log.actions.entries = None
        arguments = policy, byref(log)
        return _native.create("opsdp_policy_with_columns", *arguments, free="opsdp_policy_free")

    def _aligned(self, table: Table) -> Table:
        """Another log's table, with its columns in this one's order."""
        if table is self._table or table.native.featured:
            return table

        def align(space: Space, own: Part, other: Part, role: str) -> Part:
            found = _log_keys.match_earlier(space, own.entries, other.entries, role)
            if found.doubt:
                table.warn(found.doubt)
            (order,) = found.places
            if order == sorted(order):
                return other
            return Part([other.entries[place] for place in order], other.values.take(order, axis=1))

        first, aligned = self._table, copy.copy(table)
        aligned.observations = align(
            self.observation_space, first.observations, table.observations, "observation"
        )
        aligned.actions = align(self.action_space, first.actions, table.actions, "action")
        return aligned


def source_of(data: Any, stand_in: Log | None = None) -> Log | _Data:
    """The data in a form that can be read more than once. A later log is read as the first was."""
    if isinstance(data, Log):
        return data
    return _Data(data, Reading() if stand_in is None else stand_in._data.reading, inherited=True)


def learn(
    learner: Handle,
    problem: Handle,
    codec: Codec,
    data: Log | _Data,
    watch: Watch,
    stand_in: Log | None,
    afresh: bool,
) -> None:
    """Hands a log to a learner, which may have one for its environment.

    A refused log changes nothing. If the learner is `afresh`, a mask over the list of actions
    raises ListedMaskError.
    """

    def use(log: Any) -> None:
        watch.call("opsdp_learn_from_log", learner, byref(log))

    hand_over(use, problem, codec, data, stand_in, afresh)


def mark_of(data: Log | _Data) -> object:
    """What is the same for two readings of one file, and for one log in memory."""
    source = data._data if isinstance(data, Log) else data
    return source.mark if source.path is None else os.path.realpath(source.path)


def hand_over(
    use: Callable[[Any], None],
    problem: Handle,
    codec: Codec,
    data: Log | _Data,
    stand_in: Log | None,
    afresh: bool,
) -> None:
    """Calls `use` with the log as C takes it, in the codec's numbers."""
    source = data._data if isinstance(data, Log) else data
    table = data._table if isinstance(data, Log) and codec.from_spaces else source.read(problem)
    with _log_table.blaming(source.path, source.columns):
        log = table.native
        if codec.from_spaces:
            table = table if stand_in is None else stand_in._aligned(table)
            observations = _log_spaces.encode_observations(table, codec)
            actions = _log_spaces.encode_actions(table, codec.actions)
            recorded = source.columns is not None and source.columns.starts is not None
            try:
                masks = _log_spaces.encode_masks(table, problem, codec, actions, recorded)
            except _parts.ListedMaskError as error:
                if afresh:
                    raise
                masks = None
                table.warn(f"the log's masks are not used: {error}")
            log = table.translated(observations, actions, masks)
        elif table.masks is not None and not log.table:
            masks = table.allowing(problem, table.masks, table.actions.values)
            log = table.with_masks(masks)
        use(log)


def write(learner: Handle, codec: Codec, path: PathLike) -> None:
    """Writes a learner's episodes in the terms of its spaces."""
    if os.fsdecode(path).lower().endswith(".npz"):
        raise InputError(f"{os.fsdecode(path)}: episodes are saved as CSV, not as .npz")
    table = _log_table.of_learner(learner)
    log = table.native
    if codec.from_spaces:
        observations = _log_spaces.decode_observations(table.observations.values, codec)
        actions = _log_spaces.decode_actions(table.actions.values, codec.actions)
        featured = codec.name == "function"
        action_order = _log_keys.written_order(codec.actions.space)
        order = [] if featured else _log_keys.written_order(codec.observation_space)
        actions = actions.take(action_order, axis=1)
        observations = observations if featured else observations.take(order, axis=1)
        log = table.translated(observations, actions, table.masks)
        log.featured = featured
        _log_table.spell(log.actions, _log_spaces.names_in(codec.actions.space, action_order))
        if not featured:
            _log_table.spell(log.observations, _log_spaces.names_in(codec.observation_space, order))
    _log_table.write(log, path)
