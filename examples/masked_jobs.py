"""An environment with an action_masks() method, as sb3-contrib's users write them."""

import gymnasium as gym
import numpy as np

import opsdp


class Jobs(gym.Env):
    """One machine runs five jobs. Each costs its weight for every hour until it is finished."""

    HOURS, WEIGHTS = np.array([3, 1, 4, 2, 5]), np.array([2, 3, 1, 5, 4])
    observation_space, action_space = gym.spaces.MultiBinary(5), gym.spaces.Discrete(5)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.waiting = np.ones(5, np.int8)
        return self.waiting.copy(), {}

    def step(self, action):
        cost = self.HOURS[action] * self.WEIGHTS @ self.waiting
        self.waiting[action] = 0
        return self.waiting.copy(), -cost, not self.waiting.any(), False, {}

    def action_masks(self):
        return self.waiting == 1


env = Jobs()
policy = opsdp.Agent(env, horizon=5).learn(episodes=300).policy

observation, _ = env.reset()
order = []
for step in range(5):
    order.append(policy.act(observation, step, env.action_masks()))
    observation, *_ = env.step(order[-1])
print("learned order:", order)
print("Smith's rule: ", np.argsort(Jobs.HOURS / Jobs.WEIGHTS).tolist())
