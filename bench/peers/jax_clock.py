"""The clock of the peers on JAX: compiling is timed apart, and no work runs on in a pause."""

from typing import Any

import jax

from trial import Trial


def attach(trial: Trial) -> None:
    def record(event: str, began: float, ended: float, **_: Any) -> None:
        if event.startswith("/jax/core/compile/"):
            trial.compiled(began, ended)

    jax.devices()  # starts the backend, which is no part of learning
    jax.monitoring.register_event_time_span_listener(record)
    trial.settle = lambda: jax.block_until_ready(jax.live_arrays())
