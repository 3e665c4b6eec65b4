"""Notices randomness that reset(seed=...) does not control, without playing an extra step.

A generator is out of control if a reset leaves it on the stream that it was on, or seeds it from
the system, and the environment then draws from it.
"""

from __future__ import annotations

import copy
import random
import sys
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from ._wrappers import layers

Generator = random.Random | np.random.BitGenerator

# A reset that draws more numbers than this is taken to have seeded the generator.
MOST_DRAWS_IN_A_RESET = 20_000
# NumPy asks the system for 128 bits, and no seed that we give has this many.
LEAST_SYSTEM_SEED = 2**64


def _generator(value: Any) -> Generator | None:
    if isinstance(value, np.random.Generator):
        return value.bit_generator
    if isinstance(value, np.random.RandomState):
        return value._bit_generator
    return value if type(value) is random.Random else None


def _attributes(holder: Any, prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for name, value in list(getattr(holder, "__dict__", {}).items()):
        yield f"{prefix}.{name}", value
        if depth and name != "env" and not isinstance(value, type | types.ModuleType):
            yield from _attributes(value, f"{prefix}.{name}", depth - 1)


def _generators(env: Any) -> dict[Generator, str]:
    """The global generators, and those in the layers, their classes and their modules."""
    named: list[tuple[str, Any]] = [
        ("numpy.random", np.random.mtrand._rand),
        ("the module random", getattr(random, "_inst", None)),
    ]
    for layer in layers(env):
        named += _attributes(layer, type(layer).__name__, 1)
        for kind in type(layer).__mro__[:-1]:
            if not kind.__module__.startswith(("gymnasium.", "typing")):
                named += _attributes(kind, kind.__name__, 1)
                named += _attributes(sys.modules.get(kind.__module__), kind.__module__, 0)
    return {found: name for name, value in reversed(named) if (found := _generator(value))}


def _ahead(generator: Generator, count: int) -> bytes:
    """What the generator would give next. It stays where it is."""
    twin = copy.copy(generator)
    if isinstance(twin, random.Random):
        return twin.randbytes(4 * count)
    return twin.random_raw(count).tobytes()


def _place(generator: Generator) -> bytes:
    return _ahead(generator, 4)


def _seeded_by_system(generator: Generator) -> Generator | None:
    """The generator as it began, if the system seeded it."""
    seeds = getattr(generator, "_seed_seq", None)
    entropy = getattr(seeds, "entropy", 0)
    return (
        type(generator)(seeds) if isinstance(entropy, int) and entropy > LEAST_SYSTEM_SEED else None
    )


class Audit:
    """Watches one episode. Make it just before the reset."""

    def __init__(self, env: Any) -> None:
        self._env = env
        self._before = {generator: copy.copy(generator) for generator in _generators(env)}
        self._loose: list[tuple[str, Generator, bytes]] = []

    def after_reset(self) -> None:
        """Notes each generator that the reset did not seed, and where it stood before."""
        for generator, name in _generators(self._env).items():
            start = self._before.get(generator) or _seeded_by_system(generator)
            if start is None:
                continue
            was, now = _place(start), _place(generator)
            if now == was or now in _ahead(start, MOST_DRAWS_IN_A_RESET):
                self._loose.append((name, generator, was))

    def culprit(self) -> str | None:
        """After the episode: the name of a generator that was out of control."""
        return next((name for name, drawn, was in self._loose if _place(drawn) != was), None)
