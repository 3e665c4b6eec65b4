"""What is measured: the methods, their settings and the time caps."""

from dataclasses import dataclass

CONTROL = ["CartPole", "MountainCar", "Acrobot"]
LARGER = ["LunarLander", "Pendulum", "Breakout", "DoorKey-6x6"]
TABULAR = ["FrozenLake8x8", "Taxi"]
TASKS = LARGER + CONTROL + TABULAR

# The packages of each peer's virtual environment. RL Zoo is there for its settings files alone.
SIMULATORS = [["box2d", "pygame-ce", "minigrid", "seaborn"], ["--no-deps", "minatar==1.0.15"]]
PACKAGES = {
    "sb3": [
        ["stable-baselines3==2.9.2", "sbx-rl==0.28.0", "pyyaml"],
        ["--no-deps", "rl-zoo3==2.9.2"],
        *SIMULATORS,
    ],
    "rejax": [["rejax==0.1.3", "gymnax==1.1.0"], *SIMULATORS],
    "rltools": [["rltools[mkl]==2.2.1", "gymnasium"]],
    "rlberry": [["rlberry==0.7.3", "rlberry-scool==0.7.3", "numba"]],
    "mushroom": [["mushroom-rl==1.10.2", "gymnasium"]],
}
# SBX is built on Stable-Baselines3, so one environment holds both.
SHARED_ENVIRONMENTS = {"sbx": "sb3"}

# The report sets opsdp against the fastest method of each group.
GROUPS = {
    "sb3": "Stable-Baselines3",
    "fast": "SBX, PQN and RLtools",
    "native": "PQN and RLtools on their own simulators",
    "linear": "linear and tabular peers",
    "earlier": "an earlier opsdp",
}


@dataclass(frozen=True)
class Method:
    """`function` is in the file with_<library>.py, and is given `arguments` after the setting."""

    group: str
    library: str
    tasks: list[str]
    function: str = "learn"
    arguments: tuple[str, ...] = ()


METHODS = {
    "opsdp": Method("opsdp", "opsdp", TASKS),
    "earlier-opsdp": Method("earlier", "opsdp", CONTROL + TABULAR),
    "DQN": Method("sb3", "sb3", ["LunarLander", *CONTROL, *TABULAR], arguments=("DQN",)),
    "PPO": Method("sb3", "sb3", TASKS, arguments=("PPO",)),
    "SAC": Method("sb3", "sb3", ["Pendulum"], arguments=("SAC",)),
    "SBX-DQN": Method("fast", "sbx", ["LunarLander", *CONTROL], arguments=("DQN",)),
    "SBX-PPO": Method("fast", "sbx", LARGER + CONTROL, arguments=("PPO",)),
    "SBX-SAC": Method("fast", "sbx", ["Pendulum"], arguments=("SAC",)),
    "SBX-CrossQ": Method("fast", "sbx", ["Pendulum"], arguments=("CrossQ",)),
    "PQN": Method("fast", "rejax", ["LunarLander", "Breakout", "DoorKey-6x6", *CONTROL]),
    "RLtools-SAC": Method("fast", "rltools", ["Pendulum"]),
    "PQN-native": Method("native", "rejax", ["Breakout", *CONTROL], "learn_native"),
    "RLtools-SAC-native": Method("native", "rltools", ["Pendulum"], "learn_native"),
    "LSVI-UCB": Method("linear", "rlberry", CONTROL + TABULAR, "lsvi_ucb"),
    "UCBVI": Method("linear", "rlberry", TABULAR, "ucbvi"),
    "LSPI": Method("linear", "mushroom", CONTROL + TABULAR, "lspi"),
    "SARSA(lambda)": Method("linear", "mushroom", CONTROL + TABULAR, "sarsa"),
}

# Where a method has several settings, each is tried on this seed, and the best is then measured.
TUNING_SEED = 1000

# Against LSVI-UCB on the same episodes and features: the task, and its horizon and feature count.
# With no count the features are one-hot.
SAME_WORK = {"FrozenLake": (100, None), "CartPole": (50, 16)}
SAME_WORK_EPISODES = 20


LONG_CAP = 600
# For a method that has no published settings for the task, and so tries several.
SHORT_CAP = 6
# A setting that was published for a nearby task gets this many steps, in place of its own budget.
BORROWED_STEPS = 1_048_576


def cap(method, task):
    """Seconds of learning after which a run is stopped."""
    return SHORT_CAP if task in TABULAR or METHODS[method].group == "linear" else LONG_CAP


def zoo_settings(task):
    if task in TABULAR:
        return [{"zoo": "default"}, {"zoo": "CartPole-v1"}]
    if task == "DoorKey-6x6":
        return [{"zoo": "MiniGrid-DoorKey-5x5-v0", "steps": BORROWED_STEPS}]
    return [{"zoo": "default" if task == "Breakout" else "own"}]


def pqn_settings(task):
    """The names are those in with_rejax.py."""
    borrowed = {"settings": "control", "steps": BORROWED_STEPS}
    return {
        "LunarLander": [borrowed],
        "Breakout": [{"settings": "MinAtar"}],
        "DoorKey-6x6": [{"settings": "DoorKey-8x8"}, borrowed],
    }.get(task, [{"settings": "control"}])


def settings(method, task):
    """The candidates: the one that is published for the task, or the nearest, or a small grid."""
    tabular, library = task in TABULAR, METHODS[method].library
    if library in ("sb3", "sbx"):
        return zoo_settings(task)
    if library == "rejax":
        return pqn_settings(task)
    if method == "UCBVI":
        grid = [{"bonus": 0.01, "real_time_dp": rtdp} for rtdp in (False, True)]
        return [*grid, {"bonus": 1.0, "real_time_dp": False}]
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
