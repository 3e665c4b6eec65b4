"""Vector environments, in every autoreset mode."""

import gymnasium as gym
import pytest
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv, VectorWrapper
from gymnasium.wrappers.vector import DictInfoToList

import opsdp
from toys import Scripted, frozen_lake, lake_value, policy_text


def masked_ladder():
    """Each rung allows two of three actions, and one of them climbs. The best return is 4."""

    def rule(state, action, _steps):
        climbs = action == (state + 1) % 3
        return min(state + climbs, 4), float(climbs), state == 1 and not climbs, False

    ladder = Scripted(5, 3, rule, mask=lambda state: [a != state % 3 for a in range(3)])
    return gym.wrappers.TimeLimit(ladder, 4)


def test_a_plain_sync_vector_wastes_no_step():
    envs = SyncVectorEnv([masked_ladder] * 3)
    agent = opsdp.Agent(envs).learn(episodes=60)
    counts = [env.unwrapped.total_steps for env in envs.envs]
    assert sum(counts) == agent.steps
    assert min(counts) > 0
    assert agent.evaluate().estimate == 4


@pytest.mark.parametrize("wrapper", [VectorWrapper, DictInfoToList])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_lockstep_obeys_masks_and_ceilings(mode, wrapper):
    envs = wrapper(SyncVectorEnv([masked_ladder] * 3, autoreset_mode=mode))
    agent = opsdp.Agent(envs).learn(steps=400)
    assert sum(env.unwrapped.total_steps for env in envs.unwrapped.envs) <= agent.steps <= 400
    assert agent.evaluate(10).estimate == 4


def test_the_autoreset_mode_changes_nothing(tmp_path):
    def learned(mode):
        makers = [lambda: gym.make("CartPole-v1", max_episode_steps=12)] * 3
        envs = VectorWrapper(SyncVectorEnv(makers, autoreset_mode=mode))
        return policy_text(opsdp.Agent(envs, horizon=20).learn(episodes=30), tmp_path)

    assert len({learned(mode) for mode in AutoresetMode}) == 1


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_an_async_vector_learns():
    envs = AsyncVectorEnv([masked_ladder] * 2)
    try:
        agent = opsdp.Agent(envs).learn(episodes=40)
        assert agent.policy.horizon == 4
        assert agent.evaluate(10).estimate == 4
    finally:
        envs.close()


def test_a_natively_vectorised_environment_is_reproducible(tmp_path):
    def learned():
        agent = opsdp.Agent(gym.make_vec("CartPole-v1", 4)).learn(steps=1500)
        assert agent.policy.horizon == 500
        return policy_text(agent, tmp_path), agent.steps

    assert learned() == learned()


def test_lockstep_learns_a_stochastic_task():
    agent = opsdp.Agent(VectorWrapper(SyncVectorEnv([frozen_lake] * 2))).learn(episodes=400)
    assert lake_value(agent.policy) > 0.5
