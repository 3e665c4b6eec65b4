"""Continuous actions, a callback, and stopping at a target."""

import gymnasium as gym

import opsdp

agent = opsdp.Agent(gym.make("Pendulum-v1"))

returns = {}
agent.learn(
    total_timesteps=20_000,
    target_return=-250,
    callback=lambda progress: returns.update({progress.episodes: progress.recent_return}),
)
print(f"stopped by the {agent.report['stopped_by']} after {agent.steps} steps")
print(f"latest return while learning: {returns[agent.episodes]:.0f}")
print("return of the policy:", agent.evaluate())
print("torque just off the top:", agent.policy.act([0.995, 0.1, 0.0]))
