"""Saved policies and agents: a policy file with one more field, described in docs/python.md."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterator
from ctypes import c_size_t
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import _codec, _native, _spaces
from ._codec import Actions, Codec, Features
from ._errors import InputError
from ._native import NO_HORIZON, Handle, Kind, PathLike

FIELD = "python"
VERSION = 2


def write(path: PathLike, policy: Handle, codec: Codec, **more: Any) -> None:
    """Writes the policy's own text, with the field added before its closing brace."""
    text = _native.fetch_file("opsdp_policy_write", policy).rstrip().removesuffix(b"}").rstrip()
    field = {"version": VERSION, "features": codec.name, "spaces": codec.describe(), **more}
    added = f',\n"{FIELD}": {json.dumps(field, allow_nan=False)}\n}}\n'
    _native.replace_file(path, text + added.encode())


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

    def check_spaces(self, codec: Codec) -> None:
        """Refuses an environment whose spaces are not the saved ones."""
        saved, found = self.field.get("spaces"), json.loads(json.dumps(codec.describe()))
        for role in ("observation", "action") if saved and found else ():
            if saved and saved[role] != found[role]:
                raise InputError(
                    f"it was made for the {role} space {_spaces.rebuild(saved[role])}, and this "
                    f"environment has {_spaces.rebuild(found[role])}"
                )

    def codec(self, policy: Handle, features: Features | None) -> Codec:
        """The codec that the file describes, for use without an environment."""
        shape = _native.shape_of("policy", policy)
        if not self.field:
            return _codec.plain_codec(shape)
        if (described := self.field["spaces"]) is None:
            raise InputError("it was learned on a finite MDP or a source: pass that as `env`")
        space = _spaces.rebuild(described["observation"])
        actions = Actions(_spaces.rebuild(described["action"]))
        if callable(chosen := self.features(features)):
            codec = _codec.function_codec(space, actions, chosen, shape.inputs)
        else:
            codec = _codec.named_codec(space, actions, self.field["features"])
        # C reads as many numbers and flags as the policy says, so the two must agree.
        kind = shape.kind
        if kind == Kind.LEARNED:
            kind = Kind.ONE_HOT if shape.states else Kind.LEARNED
        sizes = (kind, shape.states or shape.inputs, shape.actions)
        if (codec.kind, codec.size, actions.count) != sizes:
            raise InputError("the policy was made for other features or spaces than these")
        return codec


def _parse(text: bytes) -> Saved:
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
    return Saved(text, document, field)


@contextlib.contextmanager
def reading(path: PathLike) -> Iterator[Saved]:
    """Reads a file, and puts its name on whatever is found wrong with it in the block."""
    text = Path(path).read_bytes()
    try:
        yield _parse(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError, AssertionError) as error:
        raise InputError(f"{path}: damaged, or not made for these arguments ({error!r})") from error
