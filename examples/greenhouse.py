"""The program of docs/tutorial.md: from a Gymnasium class to a plot, a file and a C header."""

import gymnasium as gym
import numpy as np

import opsdp


class Greenhouse(gym.Env):
    """Keep the air at 20 °C for 48 hours, as the weather wanders, on as little heat as will do."""

    observation_space = gym.spaces.Box(-50, 50, (2,))  # inside and outside, in °C
    action_space = gym.spaces.Discrete(4)  # the heater's setting

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.inside, self.outside = self.np_random.uniform([10, 0], [25, 15])
        return np.float32([self.inside, self.outside]), {}

    def step(self, action):
        self.inside += 0.1 * (self.outside - self.inside) + action
        self.outside += self.np_random.normal(0.05 * (8 - self.outside), 1)
        reward = -abs(self.inside - 20) - 0.2 * action
        return np.float32([self.inside, self.outside]), reward, False, False, {}


agent = opsdp.Agent(Greenhouse(), horizon=48)
print("before:", agent.evaluate())
agent.learn(steps=20_000)
print("after: ", agent.evaluate())

opsdp.plots.learning_curve(agent, by="steps").figure.savefig("greenhouse.png")

for inside in (15, 19.5, 23):
    print(f"at {inside} °C, heat {agent.policy.act([inside, 5], step=0)}")
print("values at 19.5 °C:", agent.policy.values([19.5, 5], step=0).round(1))

agent.save("agent.json")
agent = opsdp.Agent.load("agent.json", Greenhouse())
agent.policy.save("policy.json")
policy = opsdp.Policy.load("policy.json")

policy.export("greenhouse.h", prefix="greenhouse")
