"""opsdp theory against the printed formulas, in fractions and 60-digit decimals."""

import decimal
import math
from decimal import Decimal
from fractions import Fraction

import pytest
from driver import refusal, report, run


def as_decimal(value):
    value = Fraction(value)
    return Decimal(value.numerator) / Decimal(value.denominator)


def count_work(rounds, horizon):
    """Walks through the printed loops, and counts batches of n episodes and oracle calls."""
    batches = calls = 0
    for t in range(1, rounds + 1):
        psi = [1] + [t] * horizon
        for h in range(1, horizon + 1):
            batches += psi[h - 1] + sum(psi[:h])
            calls += 2 * (horizon - h) * psi[h - 1]
        batches += 1
    return batches, calls


def printed_figures(d, a, h, epsilon, delta, c):
    epsilon = Fraction(epsilon)
    rounds = 32 * d * h**2 * c
    batches, calls = count_work(rounds, h)
    n = a**8 * d**70 * h**80 * c / epsilon**24
    rational = {
        "T": rounds,
        "n": n,
        "mu": epsilon / (h * c),
        "nu": epsilon**6 / (a**3 * h**20 * d**19 * c),
        "lambda": epsilon**4 / (a**2 * d**14 * h**11),
        "beta": epsilon**12 / (a**4 * d**24 * h**40),
        "episodes": n * batches,
        "oracle_calls": calls,
    }
    figures = {name: as_decimal(value) for name, value in rational.items()}
    n, mu, nu, ridge = (figures[name] for name in ("n", "mu", "nu", "lambda"))
    growth = figures["growth_bound"] = (81 * n * a**2 / d) ** ((d + 1) ** 2)

    epsilon, delta = as_decimal(epsilon), Decimal(delta) / (6 * h * rounds)
    gates = math.ceil(4 * d * (Decimal(d).ln().ln() if d > 2 else 0) + 16)
    d_nu = 5 * d * (1 + 16 * h**4 / nu**4).ln()
    events = 2**12 * d**3 * d_nu * h**6 * rounds**2 * growth / epsilon / delta
    regression = (
        epsilon / (256 * rounds * d_nu * d**3 * h**5)
        + 8 * a * gates * h**2 / mu * (2 * d * ridge * rounds).sqrt()
        + 2 * a * (d * (2 / (delta * ridge)).ln() / n).sqrt()
        + 16 * h**2 * a * gates * d / mu * (2 * events.ln() / n).sqrt()
    )
    factor = 20 * d * (1 + 16 * h**4 / nu**4).ln()
    figures["epsilon_prime"] = 2 * d * factor * regression + 8 * factor * d * nu * h * a / (
        mu * ridge
    )
    return {name: float(value.log10()) for name, value in figures.items() if value}


@pytest.mark.parametrize(
    "setting",
    [
        (1, 1, 1, "0.9", "0.5", 1),
        (2, 2, 3, "0.5", "0.1", 1),
        (4, 2, 5, "0.1", "0.05", 3),
        (30, 18, 8, "1e-12", "1e-9", 1),
    ],
)
def test_figures_are_the_printed_formulas(setting):
    names = ("--d", "--actions", "--horizon", "--epsilon", "--delta", "--c")
    result = report("theory", *(word for pair in zip(names, setting, strict=True) for word in pair))
    with decimal.localcontext(decimal.Context(prec=60, Emax=decimal.MAX_EMAX)):
        expected = printed_figures(*setting)
    found = {name: value for name, value in result["log10"].items() if value is not None}
    assert found == pytest.approx(expected, rel=1e-13, abs=1e-12)


def test_nothing_overflows_at_the_limits():
    flags = ("--dimension", 10**9, "--actions", 10**9, "--horizon", 10**9, "--epsilon", 1e-300)
    assert all(math.isfinite(value) for value in report("theory", *flags)["log10"].values())
    assert "inf" not in run("theory", *flags).stdout


def test_the_table_labels_its_lower_bounds():
    lines = run("theory", "--d", 4, "--actions", 2, "--horizon", 5).stdout.splitlines()
    assert "T 3.505150 3.20e+3 rounds (lower bound)" in [" ".join(line.split()) for line in lines]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((), "--dimension"),
        (("--d", 0), "--d is 0"),
        (("--d", 2, "--epsilon", 1), "epsilon is 1"),
        (("--d", 2, "--delta", 0), "--delta is 0"),
        (("--d", 2, "--c", 0.5), "--c is 0.5"),
    ],
)
def test_values_out_of_range_are_refused(flags, words):
    assert words in refusal("theory", "--actions", 2, "--horizon", 3, *flags)
