"""Which entries of a log hold which parts of a space."""

from __future__ import annotations

import collections
import re
from collections.abc import Iterator
from dataclasses import dataclass

from gymnasium import spaces

from .._errors import InputError
from .._gym import _spaces
from .._gym._spaces import Path, Space
from ._log_columns import subheading
from ._log_table import Entry

Indices = tuple[int, ...]

_LAST_INDEX = re.compile(r"(?:(?<=[^0-9])|[_.,\[ -]+)([0-9]{1,9})\]?\Z")
# The most indices after a key, as the 2 and 3 of obs_image_2_3 are.
_MOST_AXES = 8


@dataclass(frozen=True)
class Match:
    """The entries that hold each leaf of a space, and anything that was assumed on the way."""

    places: list[list[int]]
    doubt: str | None = None


def headings_of(entries: list[Entry]) -> str:
    """For a message."""
    headings = list(dict.fromkeys(entry.heading for entry in entries))
    return ", ".join(headings if len(headings) < 9 else [*headings[:6], "...", headings[-1]])


def _spelled_key(entry: Entry) -> str:
    """The heading after its role's word. C gives only the letters and digits of that."""
    letters = list(re.finditer(r"[0-9A-Za-z\x80-\U0010ffff]", entry.heading))
    in_word = len(letters) - len(entry.key)
    if in_word == 0:
        return entry.heading
    return re.sub(r"\A[_./:-]?(?=.) *", "", entry.heading[letters[in_word - 1].end() :])


def _loosely(key: str) -> str:
    """Without case and the marks between words. Symbols stay, so that x+ is not x-."""
    return re.sub(r"""[_.:/ \[\]()'"]|(?<=\w)-(?=\w)""", "", key.lower())


def _splits(key: str) -> Iterator[tuple[str, Indices]]:
    """The ways to read a key as a shorter one and indices."""
    indices: Indices = ()
    while len(indices) < _MOST_AXES and (last := _LAST_INDEX.search(key)) and last.start() > 0:
        key, indices = key[: last.start()], (int(last[1]), *indices)
        yield key, indices


def _spellings(path: Path) -> set[str]:
    joined = {mark.join(map(str, path)) for mark in "_./"}
    return joined | {subheading("", *path).removeprefix("_")}


def _by_key(paths: list[Path], entries: list[Entry], role: str) -> list[list[int]]:
    """An exact spelling goes before a loose one, and a whole key before one with indices."""
    keys = [_spelled_key(entry) for entry in entries]
    found: list[list[int]] = [[] for _ in paths]
    owners: dict[int, Path] = {}
    for form, indexed in (str, False), (str, True), (_loosely, False), (_loosely, True):
        free: dict[str, list[tuple[Indices, int]]] = collections.defaultdict(list)
        for place, key in enumerate(keys):
            for stem, indices in _splits(key) if indexed else [(key, ())]:
                if place not in owners:
                    free[form(stem)].append((indices, place))
        for path, own in zip(paths, found, strict=True):
            fitting = sorted({pair for key in _spellings(path) for pair in free[form(key)]})
            if own or not fitting or any(index > 1 for index in fitting[0][0]):
                continue
            for _, place in fitting:
                if owners.setdefault(place, path) != path:
                    raise InputError(
                        f"{entries[place].heading} may hold {role}{_spaces.show_path(path)} or "
                        f"{role}{_spaces.show_path(owners[place])}; spell each key exactly"
                    )
                own.append(place)
    return found


def _sizes(space: Space) -> list[int | None]:
    """A leaf that is not made of numbers is one entry of names, or is left out."""
    leaves = _spaces.leaves(space)
    return [_spaces.size(leaf) if _spaces.is_numeric(leaf) else None for _, leaf in leaves]


def _keyed(space: Space, entries: list[Entry], role: str) -> list[list[int]]:
    paths = [path for path, _ in _spaces.leaves(space)]
    found = _by_key(paths, entries, role)
    for path, size, own in zip(paths, _sizes(space), found, strict=True):
        if len(own) not in ((0, 1) if size is None else (size,)):
            raise InputError(
                f"{role}{_spaces.show_path(path)} has {size or 1} entries, and the log "
                f"{len(own)} for it among {headings_of(entries)}"
            )
    return found


def _in_order(space: Space, places: list[int]) -> list[list[int]] | None:
    for other in (0, 1):
        counts = [other if size is None else size for size in _sizes(space)]
        if sum(counts) == len(places):
            rest = iter(places)
            return [[next(rest) for _ in range(count)] for count in counts]
    return None


def _has_dict(space: Space) -> bool:
    inside = _spaces.parts(space) or []
    return isinstance(space, spaces.Dict) or any(_has_dict(part) for _, part in inside)


def _with_unused(found: list[list[int]], entries: list[Entry], role: str) -> Match:
    used = {place for own in found for place in own}
    unused = [entry for place, entry in enumerate(entries) if place not in used]
    doubt = f"the {role} space has no place for {headings_of(unused)}, so the agent does not see it"
    return Match(found, doubt if unused else None)


def match(space: Space, entries: list[Entry], role: str) -> Match:
    """By their keys for a Dict, or else in order."""
    plain = [place for place, entry in enumerate(entries) if not entry.key.strip("0123456789")]
    quoted = any("['" in entry.heading for entry in entries)
    in_order = _in_order(space, list(range(len(entries))))
    if _has_dict(space):
        try:
            found = _with_unused(_keyed(space, entries, role), entries, role)
        except InputError:
            if len(plain) < len(entries) or quoted:
                raise
        else:
            if quoted or len(plain) < len(entries) or in_order in (None, found.places):
                return found
            if found.doubt is None:
                doubt = f"the numbers in {headings_of(entries)} are read as the {role}'s keys"
                return Match(found.places, f"{doubt}, and not as places in the order of the keys")
    if in_order is not None:
        return Match(in_order)
    if plain and (in_order := _in_order(space, plain)) is not None:
        return _with_unused(in_order, entries, role)
    raise InputError(
        f"the log's {role}s have {len(entries)} entries, in {headings_of(entries)}, and those of "
        f"{space} have {_spaces.size(space)}"
    )


def _numbered(keys: list[str]) -> list[tuple[str, int]]:
    """The entries of a cell that holds a list share a key, so each also gets its place there."""
    seen: collections.Counter[str] = collections.Counter()
    numbered = []
    for key in keys:
        numbered.append((key, seen[key]))
        seen[key] += 1
    return numbered


def match_earlier(space: Space, earlier: list[Entry], entries: list[Entry], role: str) -> Match:
    """The one order in which a log's entries stand for those of the log that gave the space."""
    as_they_stand = [list(range(len(entries)))]
    if _has_dict(space) or len(earlier) != len(entries):
        return Match(as_they_stand)
    wanted, keys = ([_spelled_key(entry) for entry in own] for own in (earlier, entries))
    for form in str, _loosely:
        places = {key: place for place, key in enumerate(_numbered([*map(form, keys)]))}
        order = [places.get(key, -1) for key in _numbered([*map(form, wanted)])]
        if -1 not in order and len({*map(form, keys)}) == len({*keys}):
            return Match([order])
    if all(any(entry.key.strip("0123456789") for entry in own) for own in (earlier, entries)):
        return Match(
            as_they_stand,
            f"the {role} is read from {headings_of(entries)}, in that order, though the agent "
            f"was made for {headings_of(earlier)}",
        )
    return Match(as_they_stand)


def written_order(space: Space) -> list[int]:
    """Which of a member's numbers go in obs_0, obs_1 and so on, so that `match` reads them back."""
    entries = [Entry(f"obs_{i}", str(i), (), 0, 0, 0, False) for i in range(_spaces.size(space))]
    read = [place for own in match(space, entries, "observation").places for place in own]
    return sorted(range(len(read)), key=read.__getitem__)
