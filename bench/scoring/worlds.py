"""The scorecard's environments that no package offers in Gymnasium's form."""

import os
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

Start = tuple[Any, dict[str, Any]]
Outcome = tuple[Any, float, bool, bool, dict[str, Any]]


class DeepSea(gym.Env):
    """Osband's Deep Sea, shown as a grid with one cell on. `layout` draws which action goes right.

    The diver sinks a row at each step. Going right costs 0.01 / size, and always doing so earns 1.
    """

    action_space = spaces.Discrete(2)

    def __init__(self, size: int, layout: int) -> None:
        self.size = size
        self.right = np.random.default_rng(layout).integers(2, size=(size, size))
        self.observation_space = spaces.Box(0, 1, (size, size))

    def grid(self) -> np.ndarray:
        cells = np.zeros((self.size, self.size), np.float32)
        if self.row < self.size:
            cells[self.row, self.column] = 1
        return cells

    def reset(self, *, seed: int | None = None, options: Any = None) -> Start:
        super().reset(seed=seed)
        self.row = self.column = 0
        return self.grid(), {}

    def step(self, action: int) -> Outcome:
        if action == self.right[self.row, self.column]:
            self.column += 1
            reward = (self.column == self.size) - 0.01 / self.size
        else:
            self.column, reward = max(self.column - 1, 0), 0.0
        self.row += 1
        return self.grid(), reward, self.row == self.size, False, {}


class NoisyLock(gym.Env):
    """A combination lock of ten digits, seen through a rotation and noise that `layout` draws.

    Each depth has two live states, with a digit each, and a dead one. Ten right digits earn 1. The
    first wrong digit earns 0.1 half of the time, which lures a learner away.
    """

    DEPTH, DIGITS, DEAD, WIDTH, NOISE = 10, 5, 2, 30, 0.1
    observation_space = spaces.Box(-9, 9, (WIDTH,), np.float64)
    action_space = spaces.Discrete(DIGITS)

    def __init__(self, layout: int) -> None:
        random = np.random.default_rng(layout)
        self.digits = random.integers(self.DIGITS, size=(self.DEPTH, 2))
        rotation, _ = np.linalg.qr(random.standard_normal((self.WIDTH, self.WIDTH)))
        self.centres = rotation.reshape(self.DEPTH, 3, self.WIDTH)

    def view(self) -> np.ndarray:
        centre = self.centres[min(self.depth, self.DEPTH - 1), self.state]
        return self.np_random.normal(centre, self.NOISE / self.WIDTH**0.5)

    def reset(self, *, seed: int | None = None, options: Any = None) -> Start:
        super().reset(seed=seed)
        self.depth, self.state = 0, int(self.np_random.integers(2))
        return self.view(), {}

    def step(self, action: int) -> Outcome:
        coin, last = int(self.np_random.integers(2)), self.depth + 1 == self.DEPTH
        if self.state == self.DEAD:
            reward = 0.0
        elif action == self.digits[self.depth, self.state]:
            self.state, reward = coin, float(last)
        else:
            self.state, reward = self.DEAD, 0.1 * coin
        self.depth += 1
        return self.view(), reward, last, False, {}


class LostSales(gym.Env):
    """Orders arrive after four periods, and demand is Poisson with mean 5. It never ends.

    A unit left on the shelf costs 1 a period, and a lost sale costs 4. The observation is the
    shelf, and then the orders on their way.
    """

    LEAD, DEMAND, PENALTY, SHELF = 4, 5, 4, 60
    LEAST_COST = 4.7285  # for each period, by relative value iteration
    observation_space = spaces.Box(0, SHELF, (LEAD,), np.int64)
    action_space = spaces.Discrete(11)

    def reset(self, *, seed: int | None = None, options: Any = None) -> Start:
        super().reset(seed=seed)
        self.pipeline = [4] * self.LEAD
        return np.array(self.pipeline), {}

    def step(self, action: int) -> Outcome:
        shelf, arriving, *later = self.pipeline
        demand = int(self.np_random.poisson(self.DEMAND))
        kept, lost = max(shelf - demand, 0), max(demand - shelf, 0)
        self.pipeline = [min(kept + arriving, self.SHELF), *later, int(action)]
        return np.array(self.pipeline), -float(kept + self.PENALTY * lost), False, False, {}


class ClutteredShop(gym.Env):
    """Twenty days of selling and ordering. The observation is the stock and three random counts."""

    DAYS, SHELF, ORDERS = 20, 10, 6
    DEMAND = (0.1, 0.2, 0.3, 0.25, 0.15)
    BELOW = np.cumsum(DEMAND)[:-1]
    observation_space = spaces.Box(0, 30, (4,), np.int64)
    action_space = spaces.Discrete(ORDERS)

    @classmethod
    def trade(cls, stock: int, order: int, demand: int) -> tuple[int, float]:
        """Tomorrow's stock, and today's profit."""
        sales = min(stock, demand)
        costs = 0.2 * stock + (3 + 2 * order if order else 0)
        return min(stock - sales + order, cls.SHELF), 5 * sales - costs

    @classmethod
    def optimum(cls) -> float:
        """The best expected profit from an empty shelf, by dynamic programming."""
        shape = (cls.SHELF + 1, cls.ORDERS, len(cls.DEMAND))
        stocks, profits = np.vectorize(cls.trade)(*np.indices(shape))
        values = np.zeros(cls.SHELF + 1)
        for _ in range(cls.DAYS):
            values = ((profits + values[stocks]) @ cls.DEMAND).max(axis=1)
        return float(values[0])

    def view(self) -> np.ndarray:
        counts = self.np_random.integers(31, size=4)
        counts[0] = self.stock
        return counts

    def reset(self, *, seed: int | None = None, options: Any = None) -> Start:
        super().reset(seed=seed)
        self.stock = 0
        return self.view(), {}

    def step(self, action: int) -> Outcome:
        demand = int(self.BELOW.searchsorted(self.np_random.random()))
        self.stock, profit = self.trade(self.stock, int(action), demand)
        return self.view(), profit, False, False, {}


class ControlSuite(gym.Env):
    """A task of DeepMind Control, in which a step repeats its action twice."""

    REPEATS, STEPS = 2, 500

    def __init__(self, domain: str, task: str) -> None:
        os.environ.setdefault("MUJOCO_GL", "disable")
        from dm_control import suite

        self.world = suite.load(domain, task)
        size = sum(int(np.prod(part.shape)) for part in self.world.observation_spec().values())
        self.observation_space = spaces.Box(-np.inf, np.inf, (size,), np.float64)
        self.action_space = spaces.Box(-1, 1, self.world.action_spec().shape)

    @staticmethod
    def joined(parts: dict[str, np.ndarray]) -> np.ndarray:
        return np.concatenate([np.ravel(part) for part in parts.values()])

    def reset(self, *, seed: int | None = None, options: Any = None) -> Start:
        super().reset(seed=seed)
        self.world.task.random.seed(int(self.np_random.integers(2**32)))
        return self.joined(self.world.reset().observation), {}

    def step(self, action: np.ndarray) -> Outcome:
        moments = [self.world.step(action) for _ in range(self.REPEATS)]
        reward = sum(moment.reward for moment in moments)
        return self.joined(moments[-1].observation), reward, False, moments[-1].last(), {}


class JobShop(gym.Env):
    """An instance of JSSEnv, whose own `reset` takes no seed and which reuses its arrays."""

    def __init__(self, instance: str) -> None:
        from JSSEnv.envs import jss_env

        path = Path(jss_env.__file__).parent / "instances" / instance
        self.shop = jss_env.JssEnv({"instance_path": path})
        self.observation_space = self.shop.observation_space
        self.action_space = self.shop.action_space

    @property
    def makespan(self) -> float:
        """The time at which the last job of a finished episode ends."""
        starts, durations = self.shop.solution, self.shop.instance_matrix[:, :, 1]
        if (starts < 0).any():
            raise RuntimeError("the episode ended with operations that were never scheduled")
        return float((starts + durations).max())

    def copied(self, parts: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {key: parts[key].astype(box.dtype) for key, box in self.observation_space.items()}

    def reset(self, *, seed: int | None = None, options: Any = None) -> Start:
        super().reset(seed=seed)
        return self.copied(self.shop.reset()), {}

    def step(self, action: int) -> Outcome:
        parts, *rest = self.shop.step(int(action))
        return self.copied(parts), *rest
