"""opsdp, with its defaults."""

import time

import opsdp
import plan
from tasks import TASKS, batched
from trial import fourier_features, sample_observations, seconds_per_call

VERSION = opsdp.__version__


def warm_up():
    opsdp.Agent(TASKS["CartPole"].make(), threads=1).learn(episodes=5, progress=False)


def learn(trial, seed, _setting):
    env, horizon, steps = trial.task.make(), trial.task.horizon, 0
    trial.start()
    agent = opsdp.Agent(env, seed=seed, threads=trial.threads)
    while True:
        steps = agent.learn(steps=max(trial.due - steps, horizon), progress=False).steps
        trial.check(steps, batched(agent.policy), stationary=False)


def time_same_work(task, horizon, count, seed):
    env = task.make()
    features = fourier_features(task, count, seed) if count else "one-hot"
    began = time.perf_counter()
    agent = opsdp.Agent(env, horizon, features, seed=seed, threads=1)
    agent.learn(episodes=plan.SAME_WORK_EPISODES, progress=False)
    return {"seconds": time.perf_counter() - began, "steps": agent.steps}


def time_act(task):
    policy = opsdp.Agent(task.make(), threads=1).learn(steps=10_000, progress=False).policy
    return seconds_per_call(
        lambda observation: policy.act(observation, 0), sample_observations(task)
    )
