"""One run of the scorecard, in a process of its own. It prints its result as a line of JSON.

python -m scoring.measure TASK SEED OPTIONS    learns with the opsdp that PYTHONPATH gives
python -m scoring.measure TASK                 acts at random
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from tasks import FIRST_FRESH_SEED

from .registry import TASKS, Task

LEAST_RANDOM_EPISODES = 100


class StepCounter(gym.Wrapper):
    """Counts what the learner plays, so that the budget does not rest on its own word."""

    played = 0

    def step(self, action: Any) -> Any:
        self.played += 1
        return self.env.step(action)


def judge(task: Task, env: gym.Env, act: Callable[[Any, int], Any], episodes: int) -> float:
    """The mean figure of `act(observation, step)`, on the same fresh episodes for every run."""
    figures = []
    for episode in range(episodes):
        observation, _ = env.reset(seed=FIRST_FRESH_SEED + episode)
        total, steps, over = 0.0, 0, False
        while not over:
            observation, reward, terminated, truncated, _ = env.step(act(observation, steps))
            total, steps = total + float(reward), steps + 1
            over = terminated or truncated or steps == task.judged_steps
        figures.append(task.figure(env.unwrapped, total, steps))
    return float(np.mean(figures))


def at_random(task: Task) -> dict[str, Any]:
    """The figure of a uniform choice among the allowed actions."""
    env = task.make(0)
    env.action_space.seed(0)

    def act(observation: Any, _: int) -> Any:
        if isinstance(observation, dict) and "action_mask" in observation:
            return env.action_space.sample(observation["action_mask"].astype(np.int8))
        return env.action_space.sample()

    return {"return": judge(task, env, act, max(task.episodes, LEAST_RANDOM_EPISODES))}


def record(task: Task, seed: int) -> list[dict[str, Any]]:
    """The rows of the task's log. The last episode is cut off where the log is full."""
    env, rows = task.make(seed), []
    act, (seen, _), step = task.logger(env, seed), env.reset(seed=seed), 0
    while len(rows) < task.steps:
        row = {"obs": seen, "action": act(seen, step)}
        seen, reward, end, cut, _ = env.step(row["action"])
        step += 1
        cut = not end and (cut or step == task.judged_steps or len(rows) + 1 == task.steps)
        rows.append(row | {"reward": reward, "next_obs": seen, "terminated": end, "truncated": cut})
        if end or cut:
            (seen, _), step = env.reset(), 0
    return rows


def in_episodes(policy: Any) -> Callable[[Any, int], Any]:
    """A policy with memory as a function of the observation and the step."""
    play = policy.start()

    def act(observation: Any, step: int) -> Any:
        nonlocal play
        if step == 0:
            play = policy.start()
        return play(observation)

    return act


def learned(task: Task, seed: int, options: dict[str, Any]) -> dict[str, Any]:
    """The figure of the policy after `learn` or `learn_from`, and the CPU time to get it."""
    from opsdp import Agent

    env = StepCounter(task.make(seed))
    log = record(task, seed) if task.logger else None
    began = time.process_time()
    agent = Agent(env, seed=seed, threads=1, **task.options | options)
    policy = (
        agent.learn_from(log) if log else agent.learn(steps=task.steps, progress=False)
    ).policy
    seconds = time.process_time() - began
    if env.played > task.steps:
        raise RuntimeError(f"the learner played {env.played} steps of a budget of {task.steps}")
    report = agent.report
    act = in_episodes(policy) if getattr(policy, "memory", False) else policy.act
    return {
        "return": judge(task, task.make(seed), act, task.episodes),
        "cpu_seconds": round(seconds, 3),
        "played": env.played,
        **{name: report[name] for name in ("recipe", "loss", "hidden_state") if name in report},
    }


if __name__ == "__main__":
    name, *seed = sys.argv[1:]
    result = (
        learned(TASKS[name], int(seed[0]), json.loads(seed[1])) if seed else at_random(TASKS[name])
    )
    print("\n" + json.dumps(result))
