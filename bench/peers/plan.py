"""The race's tasks, methods, seeds and cap. Each with_<library>.py has that library's settings."""

from dataclasses import dataclass

import gymnasium as gym

import environments  # noqa: F401 (it registers them)

CAP = 600.0
SEEDS = [0, 1]


@dataclass(frozen=True)
class Task:
    env_id: str
    target: float
    horizon: int
    screen: int
    """How many episodes screen a policy."""
    confirm: int
    """How many fresh ones then confirm it."""
    tuned_on: bool = True
    """Whether the task played a part in choosing opsdp's defaults."""

    def make(self) -> gym.Env:
        return gym.make(self.env_id, max_episode_steps=self.horizon, disable_env_checker=True)


TASKS = {
    "Pendulum": Task("Pendulum-v1", -200, 200, 10, 100),
    "LunarLander": Task("LunarLander-v3", 200, 1000, 10, 100),
    "Breakout": Task("Breakout-MinAtar-v1", 10, 1000, 10, 100),
    "Hopper": Task("Hopper-v5", 2800, 1000, 3, 20),
    "walker-walk": Task("WalkerWalk-v0", 900, 500, 3, 20),
    "InvertedDoublePendulum": Task("InvertedDoublePendulum-v5", 9100, 1000, 3, 20, tuned_on=False),
}
CONTINUOUS = ["Pendulum", "Hopper", "walker-walk", "InvertedDoublePendulum"]

# The report sets opsdp against the fastest method of each group.
GROUPS = {"sb3": "Stable-Baselines3", "others": "other peer"}


@dataclass(frozen=True)
class Method:
    group: str
    library: str
    algorithm: str
    tasks: list[str]


METHODS = {
    "opsdp": Method("opsdp", "opsdp", "defaults", list(TASKS)),
    "SB3-PPO": Method("sb3", "sb3", "PPO", [name for name in TASKS if name != "walker-walk"]),
    "SB3-DQN": Method("sb3", "sb3", "DQN", ["LunarLander"]),
    "SB3-SAC": Method("sb3", "sb3", "SAC", CONTINUOUS),
    "SBX-SAC": Method("others", "sbx", "SAC", CONTINUOUS),
    "SBX-CrossQ": Method("others", "sbx", "CrossQ", CONTINUOUS),
    "RLtools-SAC": Method("others", "rltools", "SAC", CONTINUOUS),
    "PQN": Method("others", "rejax", "PQN", ["LunarLander", "Breakout"]),
}


def methods_on(task: str) -> list[str]:
    return [name for name, method in METHODS.items() if task in method.tasks]
