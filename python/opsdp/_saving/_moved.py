"""Keeps released pickles opening: each names the module that its classes and functions were in."""

import sys
from types import ModuleType

from .._gym import _spaces
from .._mdp import _finite, _solution, _source, _tables

# For each module that has moved, what a pickle may ask of it. Never remove a name.
_RELEASED: dict[str, dict[str, object]] = {
    "opsdp._mdp": {"FiniteMDP": _finite.FiniteMDP},
    "opsdp._solution": {"Solution": _solution.Solution, "StateValues": _solution.StateValues},
    "opsdp._source": {
        "_open": _source._open,
        "made_layered": _source.made_layered,
        "with_features": _source.with_features,
    },
    "opsdp._spaces": {"Names": _spaces.Names},
    "opsdp._tables": {"Rows": _tables.Rows},
}


def register() -> None:
    """Makes the released names importable."""
    for module, names in _RELEASED.items():
        vars(sys.modules.setdefault(module, ModuleType(module))).update(names)
