"""A simulator in a shared object, played in C and through Gymnasium."""

import subprocess
from pathlib import Path

import pytest
from gymnasium.utils.env_checker import check_env

import opsdp

ROOT = Path(__file__).parents[2]


def build(folder, name):
    path, source = folder / f"{name}.so", ROOT / f"examples/{name}_plugin.c"
    command = ["cc", "-shared", "-fPIC", "-I", ROOT / "include", source, "-o", path, "-lm"]
    subprocess.run(command, check=True)
    return path


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    return build(tmp_path_factory.mktemp("plugin"), "docking")


def test_a_policy_learned_in_c_acts_the_same_through_gymnasium(plugin, tmp_path):
    agent = opsdp.Agent(plugin).learn(episodes=20)
    agent.save(tmp_path / "agent.json")
    in_c = opsdp.Agent.load(tmp_path / "agent.json", plugin).evaluate(300)
    assert in_c == agent.evaluate(300)

    env, total = opsdp.Env(plugin), 0.0
    for seed in range(300):
        (observation, info), step, ends = env.reset(seed=seed), 0, [False]
        while not any(ends):
            action = agent.policy.act(observation, step, info["action_mask"])
            observation, reward, *ends, info = env.step(action)
            total, step = total + reward, step + 1
    assert total / 300 == pytest.approx(in_c.estimate, abs=1.5 * (in_c.high - in_c.low))


@pytest.mark.filterwarnings("ignore::UserWarning")  # about bounds, which a plug-in does not declare
def test_a_plug_in_passes_check_env(plugin):
    check_env(opsdp.Env(plugin))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_plug_in_with_parts_is_played_in_c_and_through_gymnasium(tmp_path):
    boiler = build(tmp_path, "boiler")
    check_env(env := opsdp.Env(boiler))
    for played in boiler, env:
        opsdp.Agent(played).learn(steps=50).save(tmp_path / "agent.json")
        policy = opsdp.Policy.load(tmp_path / "agent.json", env)
        seen, info = next(x for x in (env.reset(seed=i) for i in range(99)) if x[0][1])
        assert info["action_mask"][0].tolist() == [1, 0]
        assert policy.act(seen, 0, info["action_mask"]) in env.action_space
    assert env.step((1, 0.5))[1] == 1 - abs(0.5 - seen[0])  # played with the small burner
    with pytest.raises(opsdp.InputError, match="is not in"):
        env.step((0, 1.5))


def test_a_plug_in_has_no_table_and_its_own_features(plugin):
    with pytest.raises(opsdp.InputError, match="not a finite MDP"):
        opsdp.FiniteMDP(plugin)
    with pytest.raises(opsdp.InputError, match="its own features"):
        opsdp.Agent(plugin, features="tiles")
