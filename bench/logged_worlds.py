"""Kinds of log whose truth is known exactly, for bench/log_value.py and the scorecard.

Each has `log(size, seed)`, a fixed `rule`, and `exact(act)`. Where the log supports every action,
`best(log)` is the estimate of the rule's value by one who knows the model's form.
"""

from __future__ import annotations

import functools
import importlib.util
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

Act = Callable[[Any, int], Any]
Columns = dict[str, Any]


def draw(random: np.random.Generator, chances: Any) -> Any:
    """One index for each row of chances."""
    below = random.random((len(chances), 1)) > np.cumsum(chances, axis=1)
    return np.minimum(below.sum(axis=1), chances.shape[1] - 1)


def by_episode(steps: list[Columns]) -> Columns:
    """Joins the columns of each step, and puts each episode's rows together."""
    columns = {name: np.concatenate([one[name] for one in steps]) for name in steps[0]}
    order = np.argsort(columns["episode"], kind="stable")
    return {name: column[order] for name, column in columns.items()}


def least_squares(features: Any, targets: Any) -> Any:
    return np.linalg.lstsq(features, targets, rcond=None)[0]


class World:
    """`sizes` count episodes, or the steps of a continuing task."""

    sizes: tuple[int, int, int]
    tabular = False
    options: ClassVar[dict[str, Any]] = {}
    best: Callable[..., float] | None = None


class SplitTest(World):
    """Four in five get offer 0. Offer 1 sells better to two of four segments."""

    sizes, tabular = (500, 2000, 8000), True
    SELLS = np.array([[0.3, 0.4], [0.2, 0.1], [0.1, 0.25], [0.5, 0.45]])

    def log(self, size: int, seed: int) -> Columns:
        random = np.random.default_rng(seed)
        segment, offer = random.integers(4, size=size), 1 * (random.random(size) < 0.2)
        sold = 1.0 * (random.random(size) < self.SELLS[segment, offer])
        return {"obs": segment, "action": offer, "reward": sold, "done": np.ones(size, bool)}

    def rule(self, segment: Any, _: int) -> int:
        return 1 - int(segment) % 2

    def exact(self, act: Act) -> float:
        return float(np.mean([self.SELLS[segment, act(segment, 0)] for segment in range(4)]))

    def best(self, log: Columns) -> float:
        ruled = log["action"] == 1 - log["obs"] % 2
        means = [log["reward"][ruled & (log["obs"] == segment)].mean() for segment in range(4)]
        return float(np.take(means, log["obs"]).mean())


class Treatment(World):
    """The sicker a patient, the likelier the treatment, and the worse the outcome either way."""

    sizes, width = (1000, 4000, 16_000), 5
    WEIGHTS = np.array([-1.0, 0.5, 0.4, 0.2, 0.8])

    def form(self, seen: Any, treated: Any) -> Any:
        sick, age, other = seen.T[:3]
        return np.column_stack([sick, np.sin(2 * age), sick * other, treated, treated * sick])

    def log(self, size: int, seed: int) -> Columns:
        random = np.random.default_rng(seed)
        seen = random.normal(size=(size, self.width))
        treated = 1 * (random.random(size) < 0.1 + 0.8 / (1 + np.exp(seen[:, 1] - 2 * seen[:, 0])))
        outcome = self.form(seen, treated) @ self.WEIGHTS + random.normal(size=size)
        return {"obs": seen, "action": treated, "reward": outcome, "done": np.ones(size, bool)}

    def rule(self, seen: Any, _: int) -> int:
        return int(seen[0] > -0.5)

    def exact(self, act: Act) -> float:
        """Only the treatment's terms have a mean, and an even grid of the first entry finds it."""
        from statistics import NormalDist

        seen = np.random.default_rng(0).normal(size=(4000, self.width))
        seen[:, 0] = [NormalDist().inv_cdf((k + 0.5) / len(seen)) for k in range(len(seen))]
        treated = np.array([act(one, 0) for one in seen])
        return float((self.form(seen, treated)[:, 3:] @ self.WEIGHTS[3:]).mean())

    def best(self, log: Columns) -> float:
        weights = least_squares(self.form(log["obs"], log["action"]), log["reward"])
        return float((self.form(log["obs"], log["obs"][:, 0] > -0.5) @ weights).mean())


class Shop(World):
    """Twenty days of a shelf of 10, with random orders of up to 5."""

    sizes, tabular, days = (100, 400, 1600), True, 20
    DEMAND = np.array([0.1, 0.2, 0.3, 0.25, 0.15])

    @staticmethod
    def day(stock: Any, order: Any, demand: Any) -> tuple[Any, Any]:
        sold = np.minimum(stock, demand)
        profit = 5.0 * sold - 2 * order - 3 * (order > 0) - 0.2 * stock
        return np.minimum(stock - sold + order, 10), profit

    def play(self, shops: int, days: int, seed: int) -> Columns:
        random, stock, steps = np.random.default_rng(seed), np.zeros(shops, int), []
        orders = random.integers(6, size=(days, shops))
        demands = random.choice(5, (days, shops), p=self.DEMAND)
        for today in range(days):
            after, profit = self.day(stock, orders[today], demands[today])
            row = {"episode": np.arange(shops), "obs": stock, "action": orders[today]}
            cut = np.full(shops, today == days - 1)
            steps.append(row | {"reward": profit, "next_obs": after, "truncated": cut})
            stock = after
        return by_episode(steps)

    def log(self, size: int, seed: int) -> Columns:
        return self.play(size, self.days, seed)

    def rule(self, stock: Any, _: int) -> int:
        return 5 if stock < 4 else 0

    def model(self) -> tuple[Any, Any]:
        stock, order, demand = np.ogrid[:11, :6, :5]
        after, profit = self.day(stock, order, demand)
        moves = ((after[..., None] == np.arange(11)) * self.DEMAND[:, None]).sum(axis=2)
        return moves, profit @ self.DEMAND

    def value(self, moves: Any, profits: Any, act: Act) -> float:
        values, stocks = np.zeros(11), np.arange(11)
        for step in reversed(range(self.days)):
            orders = [act(stock, step) for stock in range(11)]
            values = profits[stocks, orders] + moves[stocks, orders] @ values
        return float(values[0])

    def exact(self, act: Act) -> float:
        return self.value(*self.model(), act)

    def best(self, log: Columns) -> float:
        """It knows that this is a table, the same at every step."""
        moves, profits = np.zeros((11, 6, 11)), np.zeros((11, 6))
        np.add.at(moves, (log["obs"], log["action"], log["next_obs"]), 1)
        np.add.at(profits, (log["obs"], log["action"]), log["reward"])
        counts = np.maximum(moves.sum(axis=2), 1)
        return self.value(moves / counts[..., None], profits / counts, self.rule)


class EndlessShop(Shop):
    """The same shop in one unbroken run, valued by its profit per day."""

    sizes = (2000, 8000, 32_000)
    options: ClassVar[dict[str, Any]] = {"continuing": True}

    def log(self, size: int, seed: int) -> Columns:
        random, stocks = np.random.default_rng(seed), [0]
        orders, demands = random.integers(6, size=size), random.choice(5, size, p=self.DEMAND)
        for order, demand in zip(orders.tolist(), demands.tolist(), strict=True):
            stocks.append(min(max(stocks[-1] - demand, 0) + order, 10))
        seen = np.array(stocks)
        row = {"obs": seen[:-1], "action": orders, "next_obs": seen[1:]}
        cut = np.arange(size) == size - 1
        return row | {"reward": self.day(seen[:-1], orders, demands)[1], "truncated": cut}

    def value(self, moves: Any, profits: Any, act: Act) -> float:
        pairs = np.arange(11), [act(stock, 0) for stock in range(11)]
        shares = np.linalg.matrix_power(moves[pairs], 256)[0]
        return float(shares @ profits[pairs] / shares.sum())


class DiscountedShop(Shop):
    """The same shop's logs of 20 days, valued for ever at a discount of 0.9."""

    options: ClassVar[dict[str, Any]] = {"discount": 0.9}

    def value(self, moves: Any, profits: Any, act: Act) -> float:
        pairs = np.arange(11), [act(stock, 0) for stock in range(11)]
        return float(np.linalg.solve(np.eye(11) - 0.9 * moves[pairs], profits[pairs])[0])


class Retention(World):
    """Twelve months of offers to a subscriber: none in three of five, a discount or a call."""

    sizes = (500, 2000, 8000)
    PAY, RISK = np.array([30.0, 20.0, 25.0]), np.array([0.3, 0.06, 0.3])

    def log(self, size: int, seed: int) -> Columns:
        random, staying, steps = np.random.default_rng(seed), np.arange(size), []
        usage = random.random(size)
        for _ in range(12):
            offer = random.choice(3, len(staying), p=(0.6, 0.2, 0.2))
            gone = random.random(len(staying)) < self.RISK[offer] * (1 - usage[staying])
            row = {"episode": staying, "obs": usage[staying, None], "action": offer}
            steps.append(row | {"reward": self.PAY[offer] * ~gone, "terminated": gone})
            staying = staying[~gone]
        return by_episode(steps)

    def rule(self, usage: Any, _: int) -> int:
        return int(usage[0] < 0.7)

    def value(self, usages: Any, risk: Any, offers: Callable[[int], Any]) -> float:
        values = np.zeros(len(usages))
        for month in reversed(range(12)):
            offer = offers(month)
            values = (1 - risk[offer] * (1 - usages)) * (self.PAY[offer] + values)
        return float(values.mean())

    def exact(self, act: Act) -> float:
        usages = (np.arange(200) + 0.5) / 200
        return self.value(usages, self.RISK, lambda month: [act(u, month) for u in usages[:, None]])

    def best(self, log: Columns) -> float:
        """It knows all but the three risks, and the spread of usage."""
        light = 1 - log["obs"][:, 0]
        risk = np.bincount(log["action"], log["terminated"]) / np.bincount(log["action"], light)
        usages = log["obs"][np.unique(log["episode"], return_index=True)[1], 0]
        return self.value(usages, risk, lambda _: 1 * (usages < 0.7))


class Sepsis(World):
    """ICU-Sepsis under the clinicians' policy, seen through the 47 vitals of each state."""

    sizes, ends = (1250, 5000, 20_000), 713

    @functools.cached_property
    def data(self) -> dict[str, Any]:
        found = importlib.util.find_spec("icu_sepsis")
        if found is None or found.origin is None:
            raise ImportError("this needs the package icu-sepsis")
        data = dict(np.load(Path(found.origin).parent / "envs/assets/dynamics.npz"))
        data["reward"] = (data["tx_mat"] * data["r_mat"]).sum(axis=2)
        data["vitals"] = data["state_cluster_centers"]
        return data

    def log(self, size: int, seed: int) -> Columns:
        random, data, steps = np.random.default_rng(seed), self.data, []
        stays, state = np.arange(size), random.choice(716, size, p=data["d_0"])
        while len(stays):
            action = draw(random, data["expert_policy"][state])
            after = draw(random, data["tx_mat"][state, action])
            over = after >= self.ends
            row = {"episode": stays, "obs": data["vitals"][state], "action": action}
            steps.append(row | {"reward": data["r_mat"][state, action, after], "terminated": over})
            stays, state = stays[~over], after[~over]
        return by_episode(steps)

    @functools.cached_property
    def usual(self) -> dict[bytes, int]:
        """By its first vitals, the action that the clinicians take most often in a state."""
        pairs = zip(self.data["vitals"], self.data["expert_policy"], strict=True)
        return {self.mark(vitals): int(chances.argmax()) for vitals, chances in pairs}

    @staticmethod
    def mark(vitals: Any) -> Any:
        return np.asarray(vitals[:6], np.float32).tobytes()

    def rule(self, vitals: Any, _: int) -> int:
        return self.usual[self.mark(vitals)]

    def exact(self, act: Act) -> float:
        """For a policy that ignores the step."""
        pairs = np.arange(self.ends), [act(one, 0) for one in self.data["vitals"][: self.ends]]
        stays = np.eye(self.ends) - self.data["tx_mat"][pairs][:, : self.ends]
        values = np.linalg.solve(stays, self.data["reward"][pairs])
        return float(self.data["d_0"][: self.ends] @ values)


WORLDS: dict[str, Any] = {
    "split": SplitTest(),
    "treatment": Treatment(),
    "shop": Shop(),
    "discounted": DiscountedShop(),
    "continuing": EndlessShop(),
    "retention": Retention(),
    "sepsis": Sepsis(),
}
