"""`tensorboard_log=`, read back by TensorBoard itself."""

import gymnasium as gym
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import opsdp


@pytest.mark.filterwarnings("ignore::opsdp.LearningWarning")
def test_tensorboard_reads_what_the_callback_was_told(tmp_path):
    told = []
    agent = opsdp.Agent(gym.make("CartPole-v1", max_episode_steps=10), tensorboard_log=tmp_path)
    value = agent.learn(steps=1000, callback=told.append).evaluate(5)
    log = EventAccumulator(str(tmp_path / "opsdp_1")).Reload()
    expected = {
        "train/return": agent.history.mean_return[-1],
        "train/loss": agent.report["loss"],
        "eval/policy_return": agent.history.policy_return[-1],
        "eval/estimate": value.estimate,
        "time/episodes": agent.episodes,
        "time/steps_per_second": told[-1].steps_per_second,
    }
    last = {tag: log.Scalars(tag)[-1] for tag in log.Tags()["scalars"]}
    assert {tag: point.value for tag, point in last.items()} == pytest.approx(expected)
    assert {point.step for point in last.values()} == {1000}
    assert (told[-1].loss, told[-1].steps_per_second > 0) == (agent.report["loss"], True)

    opsdp.Agent("lock", tensorboard_log=tmp_path)
    assert (tmp_path / "opsdp_2").is_dir()


def test_a_log_needs_a_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(opsdp.InputError, match="must be a folder"):
        opsdp.Agent("lock", tensorboard_log=tmp_path / "file")
