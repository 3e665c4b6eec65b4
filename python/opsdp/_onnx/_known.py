"""The fields of a policy file that the exporter knows. One that it ignored could change actions."""

from __future__ import annotations

from typing import Any

from .._errors import InputError

Fields = dict[str, Any]

# OPSDP_MISSING: the number that stands for a missing one.
MISSING = -3.4028234663852886e38

_ACTING = "actions reach columns shrink baseline memory features choices weights parts"
_NOT_ACTING = "format version horizon continuing discount values value_weights score_units critic"
_SCALED = "states table columns inputs center scale"
_FEATURES = {
    "one-hot": "states",
    "per-action": _SCALED,
    "general": _SCALED,
    "fourier": f"{_SCALED} width frequency phase",
    "tiles": f"{_SCALED} width offset",
    "learned": "states table columns inputs radices reads layers branches",
}
_LAYERS = {"dense": "weights", "norm": ""}
_BRANCHES = dict.fromkeys(("grid", "image", "list"), "height width channels kernel weights")
_PARTS = dict.fromkeys(("code", "whole", "real"), "bounds")
_COLUMN = "heading names usual low values may_be_missing"


def _refusal(what: str) -> InputError:
    return InputError(f"ONNX export does not know this policy's {what}: export a C header instead")


def _check(fields: Fields, known: str, place: str = "") -> None:
    for name in fields:
        if name not in known.split():
            raise _refusal(f'field "{name}"' + f' of "{place}"' * bool(place))


def _check_kind(fields: Fields, kinds: dict[str, str], place: str) -> None:
    if fields["kind"] not in kinds:
        raise _refusal(f'{place} of kind "{fields["kind"]}"')
    _check(fields, f"kind {kinds[fields['kind']]}", place)


def _check_rows(fields: Fields, name: str, most: int) -> None:
    if any(len(row) > most for row in fields.get(name, ())):
        raise _refusal(f'"{name}" of over {most} numbers')


def check(policy: Fields) -> None:
    """Refuses a policy with any other field, or another kind of anything."""
    _check(policy, f"{_ACTING} {_NOT_ACTING}")
    features, memory, columns = (policy.get(name, {}) for name in ("features", "memory", "columns"))
    _check_kind(features, _FEATURES, "features")
    _check_rows(features, "reads", 5)
    for layer in features.get("layers", ()):
        _check_kind(layer, _LAYERS, "layers")
    for branch in features.get("branches", ()):
        _check_kind(branch, _BRANCHES, "branches")
        _check_rows(branch, "channels", 2)
    for part in policy.get("parts", ()):
        _check_kind(part, _PARTS, "parts")
    for choice in policy.get("choices", ()):
        _check(choice, "state from take ranking", "choices")
    _check(memory, "inputs radices lags rates sources", "memory")
    _check_rows(memory, "sources", 2)
    _check(policy.get("shrink", {}), "inputs images", "shrink")
    _check_rows(policy.get("shrink", {}), "images", 7)
    _check_rows(policy, "baseline", 4)
    _check(columns, "observation action", "columns")
    for entries in columns.values():
        for entry in entries:
            _check(entry, _COLUMN, "columns")
