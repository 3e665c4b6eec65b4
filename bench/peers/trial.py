"""One timed run, under the rule that every method shares.

A method calls `start` once its environments are made, and `check` at its first pause after `due`
steps; `offer` does that for a method that pauses often. The clock stands still while a policy is
judged, and compiling is counted apart. A run goes on until a policy has met the task's target and
the task's steps are played, or until the method's own budget or the time cap.
"""

import math
import signal
import time

import numpy as np

FIRST_CHECK = 1000
GROWTH = 1.25
# Judging on fresh episodes is slow, so a policy must first come near the target on a few.
SCREEN_EPISODES = 10
SCREEN_MARGIN = 0.25


class Over(BaseException):
    """Ends a run from wherever it is. No library catches it by accident."""


def _time_is_up(*_):
    raise Over


def covered(spans):
    """The length of the union of some (start, end)."""
    total, reach = 0.0, -math.inf
    for began, ended in sorted(spans):
        total += max(ended - max(began, reach), 0)
        reach = max(reach, ended)
    return total


class Trial:
    def __init__(self, task, judge, cap, threads=1):
        self.task, self.judge, self.cap, self.threads = task, judge, cap, threads
        self.due = FIRST_CHECK
        self.seconds = self.compile_seconds = 0.0
        self.curve = []  # of [seconds, steps, return]
        self.reached = None  # the first such point at the target
        self.final = None  # and the first at the task's steps
        # A method that no signal may interrupt clears this, and calls `offer` often.
        self.uses_alarm = True
        self.settle = lambda: None  # waits for work that the method has left running
        self._began = None
        self._compiling = []
        self._latest = None

    def start(self):
        if self.uses_alarm:
            signal.signal(signal.SIGALRM, _time_is_up)
            signal.setitimer(signal.ITIMER_REAL, max(self.cap - self.seconds, 1e-4))
        self._compiling = []
        self._began = time.perf_counter()

    def compiled(self, began, ended):
        """Takes a span off the clock. Spans may overlap."""
        self._compiling.append((began, ended))

    def _pause(self):
        signal.setitimer(signal.ITIMER_REAL, 0)
        if self._began is not None:
            self.settle()
            elapsed, compiling = time.perf_counter() - self._began, covered(self._compiling)
            self.seconds += elapsed - compiling
            self.compile_seconds += compiling
        self._began = None

    def offer(self, steps, policy):
        if steps >= self.due:
            self.check(steps, policy)
        elif self.seconds + time.perf_counter() - self._began > self.cap:
            self._pause()
            if self.seconds > self.cap:
                self.check(steps, policy)
            self.start()

    def _value(self, policy, stationary, in_full):
        target = self.task.target
        if not in_full and not self.judge.table:
            value = self.judge.mean_return(policy, range(SCREEN_EPISODES))
            if value < target - SCREEN_MARGIN * abs(target):
                return value
        return self.judge(policy, stationary)

    def check(self, steps, policy, stationary=True):
        self._pause()
        self._latest = policy, stationary
        equal_steps = self.task.steps
        is_final = bool(equal_steps) and not self.final and steps >= equal_steps
        point = [self.seconds, steps, self._value(policy, stationary, is_final)]
        self.curve.append(point)
        if is_final:
            self.final = point
        if not self.reached and point[2] >= self.task.target and self.seconds <= self.cap:
            self.reached = point
        owes_final = equal_steps and not self.final
        if self.seconds > self.cap or (self.reached and not owes_final):
            raise Over
        self.due = math.inf if self.reached else math.ceil(steps * GROWTH)
        if owes_final:
            self.due = min(self.due, equal_steps)
        self.start()

    def run(self, method, *arguments):
        """`seconds`, `steps` and `return` are those at the target, or else at the run's end."""
        try:
            method(self, *arguments)
            self._pause()
        except Over:
            self._pause()
        seconds, steps, value = self.reached or (min(self.seconds, self.cap), 0, None)
        if self._latest and not self.reached:
            steps, value = self.curve[-1][1], self.judge(*self._latest)
        return {
            "reached": bool(self.reached),
            "seconds": seconds,
            "compile_seconds": self.compile_seconds,
            "cap": self.cap,
            "capped": self.seconds >= self.cap,
            "steps": steps,
            "return": value,
            "final": self.final,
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
