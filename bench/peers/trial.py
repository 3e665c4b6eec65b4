"""One timed run, under the rule that every method shares.

A method calls `start` once its environments are made, and `check` at its first pause after `due`
steps. The clock stands still while a policy is judged. The run ends at the first policy that meets
the task's target, or at the time cap.
"""

import math
import signal
import time

import numpy as np

FIRST_CHECK = 1000
GROWTH = 1.25
# Judging on fresh episodes is slow, so a policy must first come near the target on a few.
SCREEN_EPISODES = 4
SCREEN_MARGIN = 0.25


class Over(BaseException):
    """Ends a run from wherever it is. No library catches it by accident."""


def _time_is_up(*_):
    raise Over


class Trial:
    def __init__(self, task, judge, cap):
        self.task, self.judge, self.cap = task, judge, cap
        self.due = FIRST_CHECK
        self.steps = 0
        self.seconds = 0.0
        self.reached = False
        self.curve = []
        self._began = None
        self._latest = None

    def start(self):
        signal.signal(signal.SIGALRM, _time_is_up)
        signal.setitimer(signal.ITIMER_REAL, max(self.cap - self.seconds, 1e-4))
        self._began = time.perf_counter()

    def _pause(self):
        signal.setitimer(signal.ITIMER_REAL, 0)
        if self._began is not None:
            self.seconds += time.perf_counter() - self._began
        self._began = None

    def check(self, steps, policy, stationary=True):
        self._pause()
        target = self.task.target
        self.steps, self._latest = steps, (policy, stationary)
        value = None if self.judge.table else self.judge.mean_return(policy, range(SCREEN_EPISODES))
        if value is None or value >= target - SCREEN_MARGIN * abs(target):
            value = self.judge(policy, stationary)
        self.curve.append([self.seconds, steps, value])
        if value >= target:
            self.reached = True
            raise Over
        self.due = math.ceil(steps * GROWTH)
        self.start()

    def run(self, method, seed, setting):
        """`steps` and `return` are those of the last policy that the method offered."""
        try:
            method(self, seed, setting)
            self._pause()
        except Over:
            self._pause()
        value = self.curve[-1][2] if self.curve else None
        if self._latest and not self.reached:
            value = self.judge(*self._latest)
        return {
            "reached": self.reached,
            "seconds": self.seconds if self.reached else self.cap,
            "cap": self.cap,
            "steps": self.steps,
            "return": value,
            "curve": self.curve,
        }


def bounds(task):
    """The box that the linear peers' features cover. CartPole declares no bounds on its speeds."""
    if task.env_id.startswith("CartPole"):
        high = np.array([2.4, 3.0, 0.21, 3.5])
        return -high, high
    space = task.make().observation_space
    return space.low.astype(float), space.high.astype(float)


def fourier_features(task, count, seed):
    """Random Fourier features of an observation or a batch, with a constant among them."""
    low, high = bounds(task)
    random = np.random.default_rng(seed)
    frequency = random.normal(size=(len(low), count)) * (4 / (high - low))[:, None]
    phase = random.uniform(0, 2 * np.pi, count)
    frequency[:, 0] = phase[0] = 0
    return lambda observation: np.cos(observation @ frequency + phase) / math.sqrt(count)


def seconds_per_call(act, observations):
    """The best of five passes over the observations."""
    passes = []
    for _ in range(5):
        began = time.perf_counter()
        for observation in observations:
            act(observation)
        passes.append((time.perf_counter() - began) / len(observations))
    return min(passes)


def sample_observations(task, count=500):
    env = task.make()
    return [env.reset(seed=seed)[0] for seed in range(count)]
