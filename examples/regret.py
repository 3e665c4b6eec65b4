"""Plots the regret of paper mode, replay mode and plain LSVI-UCB on a table, in regret.png.

For a table of your own, set `mdp` to opsdp.FiniteMDP("yours.csv", horizon=..., start=...).
"""

import numpy as np
from matplotlib import pyplot

import opsdp

EPISODES = 20_000

# Going left pays a little at once. Going right pays well, but only in the last of three states.
left = [[1, 0, 0], [1, 0, 0], [0, 1, 0]]
right = [[0.2, 0.8, 0], [0, 0.2, 0.8], [0, 0, 1]]
rewards = [[0.1, 0], [0, 0], [0, 1]]
mdp = opsdp.FiniteMDP.from_arrays([left, right], rewards, horizon=4, order="action-first")


def lsvi_ucb(episodes, beta=1.0):
    """The returns of LSVI-UCB with one-hot features and a ridge of 1, for rewards in [0, 1]."""
    env, horizon = opsdp.Env(mdp), mdp.horizon
    states, actions = env.observation_space.n, env.action_space.n
    gram = np.ones((horizon, states, actions))  # its diagonal, which is all of it
    paid, moved = np.zeros_like(gram), np.zeros((*gram.shape, states))
    offered, q = np.ones((states, actions), bool), np.zeros_like(gram)
    returns = np.zeros(episodes)
    for episode in range(episodes):
        value = np.zeros(states)
        for step in reversed(range(horizon)):
            fit = (paid[step] + moved[step] @ value) / gram[step]
            q[step] = np.minimum(fit + beta / np.sqrt(gram[step]), horizon - step)
            value = np.where(offered, q[step], -np.inf).max(axis=1)
        state, info = env.reset(seed=episode)
        for step in range(horizon):
            offered[state] = info.get("action_mask", True)
            action = np.where(offered[state], q[step, state], -np.inf).argmax()
            after, reward, terminated, _, info = env.step(action)
            gram[step, state, action] += 1
            paid[step, state, action] += reward
            returns[episode] += reward
            if terminated:
                break
            moved[step, state, action, after] += 1
            state = after
    return returns


curves = {}
for mode in ("paper", "replay"):
    history = opsdp.Agent(mdp, mode=mode).learn(episodes=EPISODES).history
    curves[f"{mode} mode"] = history.episodes, history.mean_return
played = history.episodes[-1]
curves["LSVI-UCB"] = np.arange(1, played + 1), lsvi_ucb(played)

best = mdp.solve().optimal_value
figure, axes = pyplot.subplots(layout="constrained")
for name, (episodes, mean_return) in curves.items():
    regret = np.cumsum(np.diff(episodes, prepend=0) * (best - mean_return))
    axes.plot(episodes, regret, label=name)
    print(f"{name}: a regret of {regret[-1]:,.0f} in {episodes[-1]:,} episodes")
axes.set(xlabel="episodes", ylabel="regret", xscale="log", yscale="symlog")
axes.legend()
figure.savefig("regret.png")
