"""The scorecard's tasks. A new task is one entry of FAMILIES, and a new family is one more list.

A task imports its package only when its environment is made, so a run pays for no other's.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym

import environments
import offline_lander

from .worlds import ClutteredShop, ControlSuite, DeepSea, JobShop, LostSales, NoisyLock

Maker = Callable[[int], gym.Env]


@dataclass(frozen=True)
class Task:
    """What to learn, for how many steps, and how to judge the policy."""

    name: str
    make: Maker
    """Gives the environment for a run's seed. Only a task with a drawn layout uses the seed."""
    steps: int
    reference: float
    """The figure that scores 1."""
    episodes: int
    """How many fresh episodes judge a policy."""
    quick: bool = False
    """Whether the quick tier has it."""
    options: dict[str, Any] = field(default_factory=dict)
    """Keywords of `Agent` that state the problem. They are never tuning."""
    judged_steps: int | None = None
    """The length of a judged episode, where the environment never ends one."""
    figure: Callable[[Any, float, int], float] = lambda env, total, steps: total
    """An episode's figure, from the bare environment, its return and its length."""
    logger: Callable[[gym.Env, int], Callable[[Any, int], Any]] | None = None
    """If given, nothing is played: the steps are a log of the policy that this makes."""


def registered(name: str) -> Maker:
    return lambda _: gym.make(name, disable_env_checker=True)


def minigrid(name: str) -> Maker:
    def make(_: int) -> gym.Env:
        env = gym.make(f"minigrid:MiniGrid-{name}-v0", disable_env_checker=True)
        return gym.wrappers.TimeLimit(env, env.unwrapped.max_steps)

    return make


def minatar(game: str, horizon: int = 1000) -> Maker:
    return lambda _: gym.wrappers.TimeLimit(environments.minatar(game), horizon)


def control_suite(domain: str, task: str) -> Maker:
    return lambda _: gym.wrappers.TimeLimit(ControlSuite(domain, task), ControlSuite.STEPS)


def popgym(name: str, horizon: int) -> Maker:
    make = registered(f"popgym:popgym-{name}Easy-v0")
    return lambda seed: gym.wrappers.TimeLimit(make(seed), horizon)


def hidden(name: str, make: Maker, reference: float) -> Task:
    return Task(name, make, 30_000, reference, 100, options={"memory": True})


def inventory(_: int) -> gym.Env:
    from or_gymnasium.envs.inventory_management import InvManagementLostSalesEnv

    return InvManagementLostSalesEnv()


def at_random(env: gym.Env, seed: int) -> Callable[[Any, int], Any]:
    env.action_space.seed(seed)
    return lambda *_: env.action_space.sample()


FAMILIES = {
    "control": [
        Task("CartPole", registered("CartPole-v1"), 15_000, 500, 30, quick=True),
        Task("MountainCar", registered("MountainCar-v0"), 25_000, -100, 50, quick=True),
        Task("Acrobot", registered("Acrobot-v1"), 20_000, -75, 50, quick=True),
        Task("LunarLander", registered("LunarLander-v3"), 50_000, 280, 30, quick=True),
    ],
    "sparse": [
        Task("DoorKey", minigrid("DoorKey-6x6"), 50_000, 0.97, 40, quick=True),
        Task("LargeDoorKey", minigrid("DoorKey-8x8"), 150_000, 0.97, 40),
        Task("KeyCorridor", minigrid("KeyCorridorS3R1"), 100_000, 0.95, 40),
        Task(
            *("DeepSea", lambda seed: DeepSea(20, seed), 40_000, 0.99, 1),
            quick=True,
            options={"horizon": 20},
        ),
        Task(
            *("NoisyLock", NoisyLock, 15_000, 1, 300),
            quick=True,
            options={"horizon": NoisyLock.DEPTH},
        ),
    ],
    "grids": [
        Task("Breakout", minatar("breakout"), 100_000, 30, 50, quick=True),
        Task("SpaceInvaders", minatar("space_invaders"), 100_000, 70, 50),
        Task("Asterix", minatar("asterix"), 100_000, 10, 50),
    ],
    "operations": [
        Task(
            *("LostSales", lambda _: LostSales(), 100_000, -LostSales.LEAST_COST, 4),
            quick=True,
            options={"horizon": 100, "continuing": True},
            judged_steps=5000,
            figure=lambda env, total, steps: total / steps,
        ),
        Task(
            *("Shop", lambda _: ClutteredShop(), 40_000, ClutteredShop.optimum(), 1000),
            quick=True,
            options={"horizon": ClutteredShop.DAYS},
            judged_steps=ClutteredShop.DAYS,
        ),
        Task(
            *("JobShop", lambda _: JobShop("ta01"), 50_000, -1231, 1),
            figure=lambda env, total, steps: -env.makespan,
        ),
        Task("Inventory", inventory, 100_000, 480, 200),
    ],
    "continuous": [
        Task("Hopper", registered("Hopper-v5"), 50_000, 3231, 10),
        Task("Walker2d", registered("Walker2d-v5"), 50_000, 2584, 10),
        Task("HalfCheetah", registered("HalfCheetah-v5"), 50_000, 6754, 5),
        Task("Ant", registered("Ant-v5"), 100_000, 3942, 10),
        Task("BipedalWalker", registered("BipedalWalker-v3"), 50_000, 239, 10),
        Task("LunarContinuous", registered("LunarLanderContinuous-v3"), 30_000, 202, 30),
        Task("Reacher", registered("Reacher-v5"), 30_000, -4.2, 100),
        Task("Pendulum", registered("Pendulum-v1"), 10_000, -150, 100, quick=True),
        Task("CarContinuous", registered("MountainCarContinuous-v0"), 30_000, 95, 10),
        Task("WalkerWalk", control_suite("walker", "walk"), 25_000, 934, 10),
        Task("CheetahRun", control_suite("cheetah", "run"), 25_000, 429, 5),
        Task("FingerSpin", control_suite("finger", "spin"), 50_000, 979, 5),
    ],
    "hidden": [
        hidden("BlindCartPole", popgym("PositionOnlyCartPole", 200), 1),
        hidden("RepeatPrevious", popgym("RepeatPrevious", 52), 1),
        hidden("RepeatFirst", popgym("RepeatFirst", 52), 1),
        hidden("BlindPendulum", popgym("PositionOnlyPendulum", 200), 0.907),
    ],
    "logs": [
        Task(
            *("LanderLog", registered("LunarLander-v3"), 100_000, 280, 30),
            logger=lambda _, seed: offline_lander.logging_policy(seed),
        ),
        Task("CartPoleLog", registered("CartPole-v1"), 10_000, 500, 30, logger=at_random),
        Task("PendulumLog", registered("Pendulum-v1"), 20_000, -150, 30, logger=at_random),
        Task(
            *("ShopLog", lambda _: ClutteredShop(), 20_000, ClutteredShop.optimum(), 1000),
            options={"horizon": ClutteredShop.DAYS},
            judged_steps=ClutteredShop.DAYS,
            logger=at_random,
        ),
    ],
}
TASKS = {task.name: task for tasks in FAMILIES.values() for task in tasks}
FAMILY_OF = {task.name: family for family, tasks in FAMILIES.items() for task in tasks}
