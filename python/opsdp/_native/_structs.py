"""The structs, enums and limits of the C interface, which these must match."""

from __future__ import annotations

import ctypes
from ctypes import c_bool, c_char_p, c_double, c_int, c_int32, c_int64, c_size_t, c_uint64, c_void_p
from enum import IntEnum
from typing import Any

Callback = ctypes.CFUNCTYPE(c_bool)

SIMULATOR_VERSION = 3
MAX_HORIZON = 100_000
MAX_ACTIONS = 4096
MAX_WIDTH = 8192
MOST_MASKED_VALUES = 256
MOST_ARRAYS = 8
MOST_AXES = 4


class Kind(IntEnum):
    """opsdp_features."""

    ONE_HOT = 0
    PER_ACTION = 1
    GENERAL = 2
    FOURIER = 3
    TILES = 4
    LEARNED = 5


class PartKind(IntEnum):
    """opsdp_part_kind."""

    CODE = 0
    WHOLE = 1
    REAL = 2


# opsdp_outcome
CONTINUE, TERMINATED, CUT_OFF, FAILED = range(4)


def _fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class Options(ctypes.Structure):
    """opsdp_options."""

    _fields_ = (
        ("size", c_size_t),
        ("mode", c_int),
        ("threads", c_int32),
        ("seed", c_uint64),
        *_fields(c_void_p, "progress progress_context"),
        ("checkpoint", c_char_p),
        *_fields(c_double, "checkpoint_every follow"),
        *_fields(c_int64, "iterations rollouts"),
        ("printed_check", c_bool),
        *_fields(c_double, "suboptimality ridge design_ridge"),
        *_fields(c_double, "confidence range_threshold range_floor"),
        ("oracle_method", c_int),
        *_fields(c_void_p, "oracle oracle_context"),
        ("feature_choice", c_int),
        ("continuing", c_bool),
        ("discount", c_double),
        ("rewards_bounded", c_bool),
        *_fields(c_double, "reward_low reward_high reward_free"),
        ("memory", c_bool),
        ("capacity", c_int64),
        ("unchanging", c_bool),
    )


class SourceOptions(ctypes.Structure):
    """opsdp_source_options."""

    _fields_ = (
        ("size", c_size_t),
        ("horizon", c_int64),
        *_fields(c_char_p, "start features outcome"),
        ("layered", c_bool),
        ("discount", c_double),
    )


class Estimate(ctypes.Structure):
    """opsdp_estimate."""

    _fields_ = (*_fields(c_double, "estimate low high"), *_fields(c_int64, "episodes steps"))


class Part(ctypes.Structure):
    """opsdp_part."""

    _fields_ = (("kind", c_int), *_fields(c_double, "low high"))


class Shape(ctypes.Structure):
    """opsdp_shape, whose `features` and `width` are `kind` and `inputs` here."""

    _fields_ = (
        ("size", c_size_t),
        *_fields(c_int32, "horizon actions kind"),
        ("states", c_int64),
        ("inputs", c_int32),
        ("layered", c_bool),
        ("parts", ctypes.POINTER(Part)),
        *_fields(c_int32, "part_count mask_size"),
    )


class Entry(ctypes.Structure):
    """opsdp_entry."""

    _fields_ = (("values", c_int64), ("categorical", c_bool))


class Array(ctypes.Structure):
    """opsdp_array."""

    _fields_ = (("first", c_int32), ("sizes", c_int32 * MOST_AXES), ("list", c_bool))


class Simulator(ctypes.Structure):
    """opsdp_simulator, at SIMULATOR_VERSION."""

    _fields_ = (
        *_fields(c_int32, "version horizon actions features"),
        ("states", c_int64),
        ("width", c_int32),
        *_fields(c_bool, "layered single_thread rewards_bounded"),
        *_fields(c_double, "reward_low reward_high"),
        ("state_size", c_size_t),
        *_fields(c_void_p, "context reset step observe available release"),
        ("entry_count", c_int32),
        ("entries", ctypes.POINTER(Entry)),
        ("part_count", c_int32),
        ("parts", ctypes.POINTER(Part)),
        ("step_parts", c_void_p),
        ("array_count", c_int32),
        ("arrays", ctypes.POINTER(Array)),
        *_fields(c_void_p, "baseline max_change"),
    )


class SharedBuffers(ctypes.Structure):
    """shared_buffers, of the bridge."""

    _fields_ = (
        *_fields(c_int64, "count part_count observation_bytes mask_bytes"),
        *_fields(c_void_p, "seeds actions parts observations masks rewards outcomes"),
        *_fields(Callback, "reset step count_moves"),
        ("moves", c_uint64),
    )


class SharedProgress(ctypes.Structure):
    """shared_progress, of the bridge."""

    _fields_ = (
        *_fields(c_int64, "episodes steps"),
        *_fields(c_double, "recent_return policy_return loss"),
        ("report", Callback),
    )


class SharedCompanion(ctypes.Structure):
    """shared_companion, of the bridge."""

    _fields_ = (("checkpoint", c_void_p), ("size", c_size_t), ("tell", Callback))


class Instance(ctypes.Structure):
    """opsdp_instance."""

    _fields_ = (
        ("states", c_int64),
        *_fields(c_int32, "actions width"),
        *_fields(c_void_p, "features costs available"),
    )


class GatedPolicy(ctypes.Structure):
    """opsdp_gated_policy."""

    _fields_ = (
        *_fields(c_void_p, "closed_weights open_weights gates"),
        *_fields(c_int32, "gate_capacity gate_count"),
        ("threshold", c_double),
    )


class FitRequest(ctypes.Structure):
    """opsdp_fit_request."""

    _fields_ = (
        ("size", c_size_t),
        *_fields(c_int32, "step later"),
        *_fields(c_void_p, "function context"),
        ("rollouts", c_int64),
        ("rollins", c_void_p),
        ("rollin_count", c_int32),
        *_fields(c_void_p, "policy vectors"),
        ("vector_count", c_int32),
    )


class TheoryOptions(ctypes.Structure):
    """opsdp_theory_options."""

    _fields_ = (
        ("size", c_size_t),
        *_fields(c_int64, "dimension actions horizon"),
        *_fields(c_double, "epsilon delta constant"),
    )


class InspectOptions(ctypes.Structure):
    """opsdp_inspect_options."""

    _fields_ = (
        ("size", c_size_t),
        ("tolerance", c_double),
        ("run", c_char_p),
        ("all_states", c_bool),
        *_fields(c_void_p, "keep_going context"),
    )
