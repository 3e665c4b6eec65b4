"""What is measured: the methods, their settings, the time caps and the targets."""

from dataclasses import dataclass

CONTINUOUS = ["CartPole", "MountainCar", "Acrobot"]
TABULAR = ["FrozenLake8x8", "Taxi"]

# The packages of each peer's virtual environment. RL Zoo is there for its settings files alone.
PACKAGES = {
    "sb3": [["stable-baselines3==2.9.2", "pyyaml"], ["--no-deps", "rl-zoo3==2.9.2"]],
    "rlberry": [["rlberry==0.7.3", "rlberry-scool==0.7.3", "numba"]],
    "mushroom": [["mushroom-rl==1.10.2", "gymnasium"]],
}


@dataclass(frozen=True)
class Method:
    """`function` is in the file with_<library>.py."""

    library: str
    function: str


METHODS = {
    "opsdp": Method("opsdp", "learn"),
    "DQN": Method("sb3", "dqn"),
    "PPO": Method("sb3", "ppo"),
    "LSVI-UCB": Method("rlberry", "lsvi_ucb"),
    "UCBVI": Method("rlberry", "ucbvi"),
    "LSPI": Method("mushroom", "lspi"),
    "SARSA(lambda)": Method("mushroom", "sarsa"),
}
DEEP = ["DQN", "PPO"]

# Where a method has several settings, each is tried on this seed, and the best is then measured.
TUNING_SEED = 1000

# Against LSVI-UCB on the same episodes and features: the task, and its horizon and feature count.
# With no count the features are one-hot.
SAME_WORK = {"FrozenLake": (100, None), "CartPole": (50, 16)}
SAME_WORK_EPISODES = 20


def cap(method, task):
    """Seconds of learning after which a run is stopped."""
    if task in TABULAR:
        return 6
    if method == "opsdp" or method in DEEP:
        return {"CartPole": 20, "MountainCar": 50, "Acrobot": 35}[task]
    return 4


def settings(method, task):
    """The candidates: the one that the library documents for the task, or else a small grid."""
    tabular = task in TABULAR
    if method in DEEP:
        return [{"zoo": "default"}, {"zoo": "CartPole-v1"}] if tabular else [{"zoo": "own"}]
    if method == "UCBVI":
        grid = [{"bonus": 0.01, "real_time_dp": rtdp} for rtdp in (False, True)]
        return [*grid, {"bonus": 1.0, "real_time_dp": False}] if tabular else []
    if method == "LSVI-UCB":
        return [{"bonus": 0.1, "features": None if tabular else 32}]
    if method == "LSPI":
        return [{"epsilon": epsilon, "features": None if tabular else 64} for epsilon in (1, 0.1)]
    if method == "SARSA(lambda)" and tabular:
        grid = [(0.5, 0.5, 0.0), (0.1, 0.9, 0.0), (0.1, 0.9, 0.1)]
        return [{"rate": rate, "lambda": decay, "epsilon": eps} for rate, decay, eps in grid]
    if method == "SARSA(lambda)":
        # The first is that of MushroomRL's MountainCar example.
        tiles = {"CartPole": 5, "MountainCar": 10, "Acrobot": 3}[task]
        epsilon = 0.05 if task == "CartPole" else 0.0
        return [{"rate": r, "lambda": 0.9, "epsilon": epsilon, "tiles": tiles} for r in (0.1, 0.5)]
    return [{}]
