"""A policy's value from a log, by train and by value."""

import random
from pathlib import Path

from driver import refusal, report, run

ROLES = ["--columns", "observation=Plan,Size,action=Offer,reward=Sold", "--independent"]


def write_log(name, seed, headings=("Plan", "Size", "Offer", "Sold")):
    """A call sells the basic plan to 70%, and mail the other. The wrong offer sells to 30%."""
    draw, lines = random.Random(seed), [",".join(headings)]
    for _ in range(1500):
        plan, offer = draw.choice(["basic", "plus"]), draw.choice(["call", "mail"])
        sold = draw.random() < (0.7 if (plan == "basic") == (offer == "call") else 0.3)
        row = {"Plan": plan, "Size": draw.randint(1, 3), "Offer": offer, "Sold": int(sold)}
        lines.append(",".join(str(row[heading]) for heading in headings))
    Path(name).write_text("\n".join(lines) + "\n")


def is_right(value):
    gain = value["gain"]
    return 0.6 < value["low"] < 0.7 < value["high"] < 0.8 and 0.1 < gain["low"] < 0.2 < gain["high"]


def test_train_values_its_own_policy_and_value_a_saved_one():
    write_log("first.csv", 0)
    write_log("later.csv", 1, ("Sold", "Size", "Offer", "Plan"))
    train = ["train", "--data", "first.csv", *ROLES, "--out", "policy.json"]
    assert is_right(report(*train)["log_value"])
    assert "log_value" not in report(*train, "--eval-episodes", 0)
    turned = ["--columns", "observation=Size,Plan,action=Offer,reward=Sold", "--independent"]
    assert is_right(report("value", "policy.json", "later.csv", *turned)["log_value"])
    assert "Gain" in run("value", "policy.json", "later.csv", *ROLES).stdout
    fewer = ["--columns", "observation=Size,action=Offer,reward=Sold", "--independent"]
    assert "Plan" in refusal("value", "policy.json", "later.csv", *fewer)


def test_a_policy_of_a_source_is_valued_with_that_source(river):
    run("train", *river, "--episodes", 300, "--out", "policy.json")
    run("train", *river, "--episodes", 300, "--seed", 4, "--save-episodes", "log.csv")
    value = report("value", "policy.json", "log.csv", *river)["log_value"]
    assert value["low"] <= report("eval", "policy.json", *river)["exact_value"] <= value["high"]
    assert "SOURCE" in refusal("value", "policy.json", "log.csv")
