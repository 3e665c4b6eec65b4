"""rlberry's LSVI-UCB and UCBVI.

Their inner loops are written for Numba, but release 0.7.3 runs them as plain Python. The runs to
the threshold compile them, which only helps. The comparison on equal work is timed both ways.
"""

import time

import gymnasium as gym
import numba
import numpy as np
import rlberry
from rlberry.spaces.from_gym import convert_space_from_gym
from rlberry_scool.agents import LSVIUCBAgent, UCBVIAgent
from rlberry_scool.agents.linear import lsvi_ucb as lsvi_module
from rlberry_scool.agents.ucbvi import ucbvi as ucbvi_module

import plan
from tasks import TASKS
from trial import fourier_features

# The Gymnasium that rlberry pins uses this name in Acrobot, and NumPy 2 has dropped it.
vars(np).setdefault("float_", np.float64)

VERSION = rlberry.__version__
SHIPPED_LSVI = lsvi_module.run_lsvi
COMPILED_LSVI = numba.njit(SHIPPED_LSVI, cache=True)
REWARD_RANGES = {"Taxi": (-10, 20), "MountainCar-v0": (-1, 0), "Acrobot-v1": (-1, 0)}


class Absorbing(gym.Env):
    """The task as these algorithms assume it: rewards in [0, 1], and no early end.

    Neither treats a terminal state specially, so one would keep its bonus for ever. Here it loops
    on itself, with the reward that stands for 0. Those steps cost no call of the real environment
    and are not counted.
    """

    reward_range = (0.0, 1.0)

    def __init__(self, task, seed):
        self.env = task.make()
        self.env.reset(seed=seed)
        self.observation_space = convert_space_from_gym(self.env.observation_space)
        self.action_space = convert_space_from_gym(self.env.action_space)
        self.low, self.high = REWARD_RANGES.get(task.env_id, (0, 1))
        self.steps, self.ended, self.observation = 0, False, None

    def reset(self, *, seed=None, options=None):
        self.observation, self.ended = self.env.reset()[0], False
        return self.observation, {}

    def step(self, action):
        reward = 0.0
        if not self.ended:
            self.observation, reward, self.ended, _, _ = self.env.step(int(action))
            self.steps += 1
        return self.observation, (reward - self.low) / (self.high - self.low), False, False, {}


class PerAction:
    """One copy of a state's features for each action, as opsdp makes them."""

    def __init__(self, env, task, count, seed):
        self.width, self.actions = count or env.observation_space.n, env.action_space.n
        self.shape = (self.width * self.actions,)
        self.of = fourier_features(task, count, seed) if count else np.eye(self.width).__getitem__

    def map(self, observation, action):
        values = np.zeros((self.actions, self.width))
        values[action] = self.of(observation)
        return values.ravel()


def lsvi_agent(env, task, horizon, count, seed, bonus):
    features = {"task": task, "count": count, "seed": seed}
    agent = LSVIUCBAgent(
        env,
        horizon,
        PerAction,
        features,
        1.0,
        bonus_scale_factor=bonus,
        copy_env=False,
        seeder=seed,
    )
    agent.set_writer(None)
    return agent


def warm_up():
    rlberry.utils.logging.set_level("ERROR")
    for name in dir(ucbvi_module):
        if name.startswith(("backward_induction", "update_value")):
            setattr(ucbvi_module, name, numba.njit(getattr(ucbvi_module, name), cache=True))
    task = TASKS["FrozenLake"]
    for real_time_dp in (False, True):
        UCBVIAgent(Absorbing(task, 0), horizon=3, real_time_dp=real_time_dp).fit(1)
    lsvi_module.run_lsvi = COMPILED_LSVI
    lsvi_agent(Absorbing(task, 0), task, 3, None, 0, 0.1).fit(1)


def lsvi_ucb(trial, seed, setting):
    """The loop of its fit(), which cannot be called twice without starting again."""
    task, env = trial.task, Absorbing(trial.task, seed)
    trial.start()
    agent = lsvi_agent(env, task, task.horizon, setting["features"], seed, setting["bonus"])
    agent.n_episodes = 200
    agent.reset()
    features = agent.feature_map
    for _ in range(agent.n_episodes):
        agent.run_episode()
        agent.w_vec = agent._run_lsvi(agent.bonus_scale_factor)
        if env.steps >= trial.due:
            weights = agent._run_lsvi(0.0).reshape(-1, features.actions, features.width)

            def policy(observations, step, _masks, weights=weights):
                return (features.of(observations) @ weights[step].T).argmax(axis=1)

            trial.check(env.steps, policy, stationary=False)


def ucbvi(trial, seed, setting):
    env = Absorbing(trial.task, seed)
    trial.start()
    agent = UCBVIAgent(
        env,
        horizon=trial.task.horizon,
        bonus_scale_factor=setting["bonus"],
        real_time_dp=setting["real_time_dp"],
        copy_env=False,
        seeder=seed,
    )
    agent.set_writer(None)
    while True:
        while env.steps < trial.due:
            agent._run_episode()
        agent.fit(0)  # plans without bonuses
        best = agent.Q_policy.argmax(axis=2)
        trial.check(env.steps, lambda states, step, _, best=best: best[step, states], False)


def time_same_work(refit, task, horizon, count, seed):
    """Episodes end early here as they do for opsdp, so that both see about as many steps."""
    lsvi_module.run_lsvi = refit
    env = task.make()
    env.unwrapped.reward_range = (0.0, 1.0)
    env.reset(seed=seed)
    began = time.perf_counter()
    agent = lsvi_agent(env, task, horizon, count, seed, 0.1)
    agent.fit(plan.SAME_WORK_EPISODES)
    return {"seconds": time.perf_counter() - began, "steps": agent.total_time_steps}


def time_shipped(*work):
    return time_same_work(SHIPPED_LSVI, *work)


def time_compiled(*work):
    return time_same_work(COMPILED_LSVI, *work)
