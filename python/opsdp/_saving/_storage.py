"""Saved policies and agents: a policy file with one more field, described in docs/python.md."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterator
from ctypes import c_size_t
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import _native
from .._baseline import Controller
from .._errors import InputError
from .._gym import _codec, _parts, _statistics
from .._gym._codec import Codec, Features
from .._native import NO_HORIZON, Handle, Kind, PathLike
from .._problem import Problem, Request
from . import _descriptions

FIELD = "python"
VERSION = 2


_OTHER_SPACES = "the policy was made for other features or spaces than these"
_MARK = f',\n"{FIELD}": '.encode()


def text_of(policy: Handle, codec: Codec, **more: Any) -> bytes:
    """The policy's own text, with the field added before its closing brace."""
    text = _native.fetch_file("opsdp_policy_write", policy).rstrip().removesuffix(b"}").rstrip()
    field = {"version": VERSION, "features": codec.name, "spaces": codec.describe(), **more}
    return text + _MARK + json.dumps(field, allow_nan=False).encode() + b"\n}\n"


@dataclass(frozen=True)
class Saved:
    """A file that has been read. `field` is empty for a plain policy file."""

    text: bytes
    document: dict[str, Any]
    field: dict[str, Any]

    def policy(self, problem: Handle | None) -> Handle:
        """The policy, which must fit `problem`."""
        arguments = (self.text, c_size_t(len(self.text)), problem)
        return _native.create("opsdp_policy_read", *arguments, free="opsdp_policy_free")

    @property
    def horizon(self) -> Any:
        """The horizon that the problem was opened with."""
        return NO_HORIZON if self.field.get("open_ended") else self.document["horizon"]

    @property
    def fixed(self) -> bool:
        """True if "auto" cannot have meant learned features."""
        return not self.field and self.document["features"]["kind"] != "learned"

    def features(self, given: Features | None) -> Features:
        """What to pass as `features` to get the policy's own."""
        if given is not None and given != "auto":
            return given
        if not self.field:
            return "auto"
        if self.field["features"] == "function":
            raise InputError("its features came from a function: pass it again as `features`")
        return str(self.field["features"])

    def request(
        self, env: Any, features: Features | None, baseline: Controller | None = None
    ) -> Request:
        """How to open `env` as the policy's problem was opened."""
        described = self.field.get("spaces") or {}
        return Request(
            *(env, self.horizon, self.features(features)),
            action_bins=described.get("action_bins"),
            lists=not described or _descriptions.has_lists(described["observation"]),
            fixed=self.fixed,
            parts="parts" in self.document,
            baseline=baseline,
            max_change=self.max_change(baseline),
        )

    def max_change(self, baseline: Controller | None) -> list[float] | None:
        """The limits of the corrections. Refuses a controller that is missing, or has no place."""
        rows = self.document.get("baseline", [])
        if baseline is None and rows and self.field.get("spaces"):
            raise InputError("it corrects a controller: pass that again as `baseline`")
        if baseline is not None and not rows:
            raise InputError("it was learned without a `baseline`")
        ordered = baseline is not None and any(row[0] != _native.PartKind.CODE for row in rows)
        return [row[-1] for row in rows] if ordered else None

    def apply_to(self, problem: Problem) -> Handle:
        """The policy, for a problem that must have the saved spaces."""
        saved, found = self.field.get("spaces"), problem.codec.describe()
        listed = self.document.get("columns", {}).get("observation", ())
        own = list(dict.fromkeys(entry["heading"] for entry in listed))
        given = problem.log.columns if problem.log else own
        if own != given and sorted(own) == sorted(given):
            raise InputError(f"it was made for the columns {own}, and this log has them as {given}")
        if saved and found:
            for role in ("observation", "action"):
                if not _descriptions.same(saved[role], found[role]):
                    old, new = (_descriptions.rebuild(x[role], exact=False) for x in (saved, found))
                    raise InputError(
                        f"it was made for the {role} space {old}, and this environment has {new}"
                    )
            problem.codec.recall(saved)
        return self.policy(problem.handle)

    @property
    def statistics(self) -> _statistics.Saved:
        """The running statistics of the environment's wrappers."""
        return dict(self.field.get("statistics", {}))

    def codec(self, policy: Handle, features: Features | None) -> Codec:
        """The codec that the file describes, for use without an environment."""
        shape = _native.shape_of("policy", policy)
        if not self.field:
            return _codec.plain_codec(shape)
        if (described := self.field["spaces"]) is None:
            raise InputError("it was learned on a finite MDP or a source: pass that as `env`")
        space = _descriptions.rebuild(described["observation"])
        action_space = _descriptions.rebuild(described["action"])
        parts = _parts.from_c(shape.parts, shape.part_count)
        actions = _parts.actions_for(action_space, described.get("action_bins"), bool(parts), parts)
        if isinstance(actions, _parts.Parts) and actions.parts != parts:
            raise InputError(_OTHER_SPACES)
        if callable(chosen := self.features(features)):
            codec = _codec.function_codec(space, actions.as_list(), chosen, shape.inputs)
        else:
            codec = _codec.named_codec(space, actions, self.field["features"], lists=True)
        # C reads as many numbers and flags as the policy says, so the two must agree.
        sizes = (shape.states, shape.states or shape.inputs, shape.actions)
        states = codec.size if codec.kind == Kind.ONE_HOT else 0
        given = {Kind.GENERAL, Kind.PER_ACTION} & {codec.kind, shape.kind}
        if (states, codec.size, actions.count) != sizes or (given and codec.kind != shape.kind):
            raise InputError(_OTHER_SPACES)
        codec.recall(described)
        return codec


def parse(text: bytes) -> Saved:
    """Reads a file's text."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not a policy file, or one that was cut short ({error})") from None
    if not isinstance(document, dict) or "horizon" not in document:
        raise InputError("not a policy file")
    field = document.get(FIELD, {})
    if field and field["version"] > VERSION:
        raise InputError(
            f"saved in format {field['version']} by a newer opsdp; this one reads up to {VERSION}"
        )
    if field and list(document)[-1] == FIELD and _MARK in text:
        text = text[: text.rindex(_MARK)] + b"}"  # C need not read the field, and may be unable to
    return Saved(text, document, field)


@contextlib.contextmanager
def reading(path: PathLike) -> Iterator[Saved]:
    """Reads a file, and puts its name on whatever is found wrong with it in the block."""
    text = Path(path).read_bytes()
    try:
        yield parse(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError, AssertionError) as error:
        raise InputError(f"{path}: damaged, or not made for these arguments ({error!r})") from error
