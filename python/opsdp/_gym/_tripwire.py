"""Notices whether anyone moves an environment while an episode in it waits for the next call."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import Any

from . import _wrappers

_METHODS = ("reset", "step", "close")


class Tripwire:
    """Stands in front of the innermost environments' methods, until the first call of any."""

    def __init__(self, envs: Iterable[Any]) -> None:
        everyone = [one for env in envs for one in (env, *_wrappers.members(env))]
        self._envs = [_wrappers.layers(env)[-1] for env in everyone]
        self._wires: list[_Wire] = []
        self._trips = 0

    def trips(self) -> int:
        """A count that has risen if an environment has been used since it was last asked for."""
        if not self._wires:
            self._trips += 1
            if all(isinstance(getattr(env, "__dict__", None), dict) for env in self._envs):
                wanted = [(env, name) for env in self._envs for name in _METHODS]
                self._wires = [_Wire(self, env, name) for env, name in wanted if hasattr(env, name)]
        return self._trips

    def trip(self) -> None:
        """Gives the environments their own methods back."""
        while self._wires:
            self._wires.pop().remove()


class _Wire:
    def __init__(self, owner: Tripwire, env: Any, name: str) -> None:
        self._owner, self._env, self._name = owner, env, name
        self.__wrapped__, self._shadowed = getattr(env, name), vars(env).get(name)
        vars(env)[name] = self

    def remove(self) -> None:
        own = vars(self._env)
        if own.get(self._name) is self:
            del own[self._name]
            own.update({} if self._shadowed is None else {self._name: self._shadowed})

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        self._owner.trip()
        return self.__wrapped__(*arguments, **keywords)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of the environment gets its plain method."""
        if self._shadowed is not None:
            return functools.partial, (self._shadowed,)
        return functools.partial, (getattr(type(self._env), self._name), self._env)
