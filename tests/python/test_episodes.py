"""How episodes end, masks, and environments that break."""

import gymnasium as gym
import numpy as np
import pytest

import opsdp
from toys import Quiz, Scripted, frozen_lake, newest


def test_terminated_and_truncated_together_count_as_terminated():
    """Action 0 pays 2 and terminates. Action 1 pays 1, and if only cut off, could have gone on."""

    def rule(_state, action, _steps):
        return (0, 1.0, True, True) if action else (0, 2.0, True, False)

    agent = opsdp.Agent(Scripted(1, 2, rule), horizon=10).learn(episodes=100)
    assert agent.policy.act(0, 0) == 0


def test_no_step_follows_a_time_limit_that_is_shorter_than_the_horizon():
    env = gym.wrappers.TimeLimit(Scripted(1, 2, lambda *_: (0, -1.0, False, False)), 2)
    agent = opsdp.Agent(env, horizon=20).learn(episodes=100)
    assert agent.steps == env.unwrapped.total_steps == 200


def test_being_cut_off_is_not_taken_for_a_terminal_state():
    """Action 0 ends with 6. Action 1 pays 1 a step, and is cut off after 2 or 10 steps.

    That is worth 10, and would be worth 5.3 if the cuts were taken for ends.
    """

    def rule(state, action, steps):
        if state == 0 and action == 0:
            return 0, 6.0, True, False
        return 1, 1.0, False, steps == 1 + 8 * (env.episodes % 2)

    env = Scripted(2, 2, rule)
    agent = opsdp.Agent(env, horizon=10).learn(episodes=100)
    assert agent.policy.act(0, 0) == 1


def test_the_horizon_is_the_shortest_time_limit():
    assert opsdp.Agent(frozen_lake()).policy.horizon == 100
    assert opsdp.Agent(gym.wrappers.TimeLimit(frozen_lake(), 30)).policy.horizon == 30
    assert opsdp.Agent(gym.wrappers.TimeLimit(frozen_lake(), 300)).policy.horizon == 100
    assert opsdp.Agent(gym.make("FrozenLake-v1", max_episode_steps=7)).policy.horizon == 7


def test_evaluation_stops_at_the_horizon():
    env = Scripted(1, 2, lambda *_: (0, -1.0, False, False))
    assert opsdp.Agent(env, horizon=7).evaluate(episodes=10) == pytest.approx((-7, -7, -7))
    assert env.total_steps == 70


def test_ceilings_count_every_call_of_the_environment():
    env = Scripted(1, 2, lambda _, action, steps: (0, action, steps == 4, False))
    agent = opsdp.Agent(env, horizon=9).learn(episodes=30)
    assert agent.episodes == env.episodes == 30
    agent.learn(steps=52)
    assert 150 + 52 - 9 <= agent.steps == env.total_steps <= 150 + 52
    assert agent.learn(episodes=0).steps == env.total_steps


class MaskEnforcer(gym.Wrapper):
    def step(self, action):
        assert self.unwrapped.action_mask(self.unwrapped.s)[action]
        return self.env.step(action)


def test_taxi_never_takes_a_masked_action_in_training():
    agent = opsdp.Agent(MaskEnforcer(newest("Taxi"))).learn(episodes=20)
    assert agent.steps > 200


def test_act_and_predict_obey_a_mask():
    env = Scripted(1, 3, lambda _, action, __: (0, action, True, False))
    agent = opsdp.Agent(env, horizon=1).learn(episodes=30)
    assert agent.policy.act(0, 0) == 2
    assert agent.policy.act(0, 0, mask=[1, 1, 0]) == 1
    assert agent.predict(0, mask=[True, False, False])[0] == 0
    masks = np.array([[1, 1, 1], [1, 1, 0]], np.int8)
    assert agent.predict(np.array([0, 0]), action_masks=masks)[0].tolist() == [2, 1]
    with pytest.raises(opsdp.InputError, match="no action is available"):
        agent.policy.act(0, 0, mask=[0, 0, 0])
    with pytest.raises(opsdp.InputError, match="2 entries for 3 actions"):
        agent.policy.act(0, 0, mask=[1, 1])


def test_a_mask_for_each_entry_of_an_action():
    quiz = Quiz(gym.spaces.Discrete(1), [0], gym.spaces.MultiDiscrete([2, 3]))
    mask = (np.array([0, 1], np.int8), np.array([0, 0, 1], np.int8))
    assert opsdp.Agent(quiz).policy.act(0, 0, mask).tolist() == [1, 2]


class Breaks(gym.Wrapper):
    """Spoils step 2 of episode 40, both counted from 0."""

    def __init__(self, spoil):
        super().__init__(gym.make("CartPole-v1", max_episode_steps=20))
        self.spoil, self.episode = spoil, -1

    def reset(self, **arguments):
        self.episode, self.steps = self.episode + 1, 0
        return self.env.reset(**arguments)

    def step(self, action):
        result = self.env.step(action)
        self.steps += 1
        return self.spoil(*result) if (self.episode, self.steps) == (40, 3) else result


FAULTS = {
    "observation holds a NaN": lambda x, *rest: (x * np.nan, *rest),
    "reward is NaN": lambda x, _, *rest: (x, np.nan, *rest),
    "ZeroDivisionError": lambda *_: 1 / 0,
    "3 numbers where 4": lambda x, *rest: (x[:3], *rest),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_names_its_place_and_loses_nothing(cause, tmp_path):
    agent = opsdp.Agent(Breaks(FAULTS[cause]))
    with pytest.raises(opsdp.SimulatorError, match=f"episode 40, step 2: .*{cause}") as caught:
        agent.learn(episodes=100)
    if cause == "ZeroDivisionError":
        assert isinstance(caught.value.__cause__, ZeroDivisionError)
    agent.save(tmp_path / "agent.json")
    loaded = opsdp.Agent.load(tmp_path / "agent.json", Breaks(None))
    assert loaded.episodes == agent.episodes > 20
    assert loaded.learn(episodes=5).episodes == agent.episodes + 5


def test_an_exit_in_the_environment_is_not_turned_into_an_error():
    def leave(*_):
        raise SystemExit(3)

    with pytest.raises(SystemExit):
        opsdp.Agent(Breaks(leave)).learn(episodes=100)


@pytest.mark.parametrize("reward", [np.float32(2), np.array([2.0]), np.array(2), 2])
def test_rewards_of_any_numeric_type(reward):
    env = Scripted(1, 1, lambda *_: (0, reward, True, False))
    assert opsdp.Agent(env, horizon=1).evaluate(2).estimate == 2


@pytest.mark.parametrize("steps", [5, 205])
def test_an_episode_that_the_budget_cuts_short_gives_the_curve_no_return(steps):
    recent = []
    agent = opsdp.Agent(gym.make("MountainCar-v0"), seed=0)
    agent.learn(steps=steps, callback=lambda progress: recent.append(progress.recent_return))
    expected = -200 if steps > 200 else np.nan
    np.testing.assert_equal(agent.history.mean_return, [expected])
    np.testing.assert_equal(recent[-1], expected)


class Endurance(gym.Env):
    """Pays 1 for the action `paid`, in episodes of 100 steps."""

    observation_space, action_space = gym.spaces.Box(0, 1, (1,)), gym.spaces.Discrete(2)
    max_episode_steps, paid = 100, None

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return self.np_random.random(1, np.float32), {}

    def step(self, action):
        return self.np_random.random(1, np.float32), float(action == self.paid), False, False, {}


@pytest.mark.parametrize("paid", [0, 1])
def test_calls_shorter_than_an_episode_still_improve_the_policy(paid):
    env = Endurance()
    agent = opsdp.Agent(env, seed=0).learn(episodes=5)  # its policy is evaluated, and knows nothing
    env.paid = paid
    for _ in range(12):
        agent.learn(steps=50)
    assert agent.evaluate(2).estimate == 100


class EarlyWindfall(gym.Env):
    """Guess the sign. The first episodes pay more than that can, whatever is played."""

    observation_space = gym.spaces.Box(-1, 1, (1,))
    action_space = gym.spaces.Discrete(2)
    episodes = 0

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.episodes += 1
        return self.draw(), {}

    def draw(self):
        self.shown = self.np_random.uniform(-1, 1, 1).astype("float32")
        return self.shown

    def step(self, action):
        reward = 2.0 if self.episodes <= 12 else float(action == (self.shown[0] > 0))
        return self.draw(), reward, False, False, {}


def test_a_lucky_early_network_does_not_lead_for_ever_in_short_calls():
    agent = opsdp.Agent(EarlyWindfall(), horizon=10, seed=0)
    for _ in range(60):
        agent.learn(episodes=3)
    assert agent.evaluate().estimate > 9
