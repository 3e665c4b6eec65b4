"""opsdp, with its defaults, and one call of `learn` between judgings."""

from typing import NoReturn

import opsdp
from judge import Policy
from trial import Trial

VERSION = opsdp.__version__


def batched(policy: opsdp.Policy) -> Policy:
    return lambda observations, step: [policy.act(each, step) for each in observations]


def learn(trial: Trial, _algorithm: str, seed: int) -> NoReturn:
    env, steps = trial.task.make(), 0
    trial.start()
    agent = opsdp.Agent(env, seed=seed, threads=1)
    while True:
        more = trial.due - steps
        steps = agent.learn(steps=more, progress=False, callback=lambda _: trial.has_time()).steps
        trial.check(steps, batched(agent.policy))
