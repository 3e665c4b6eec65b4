"""Trials of the peers on JAX: compiling is timed apart, and no work runs on in a pause."""

import contextlib

import jax

_trials = []


def _record(event, began, ended, **_):
    if event.startswith("/jax/core/compile/"):
        for trial in _trials:
            trial.compiled(began, ended)


jax.monitoring.register_event_time_span_listener(_record)


@contextlib.contextmanager
def timing(trial):
    """Each run compiles anew, as a user's does. JAX turns an alarm in a callback into an error."""
    jax.clear_caches()
    trial.uses_alarm = False
    trial.settle = lambda: jax.block_until_ready(jax.live_arrays())
    _trials.append(trial)
    try:
        yield
    finally:
        _trials.remove(trial)
