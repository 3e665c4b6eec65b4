"""One seed gives one policy file, whatever else calls BLAS. scripts/check-blas tries each build."""

import threading
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import pytest

import opsdp

STEPS = 700


class Meeting(gym.Wrapper):
    """Calls `meet` in the middle of learning."""

    def __init__(self, meet):
        super().__init__(gym.make("CartPole-v1"))
        self.meet, self.resets = meet, 0

    def reset(self, **options):
        self.resets += 1
        if self.resets == 3:
            self.meet()
        return super().reset(**options)


def policy_file(path, features, threads, steps=STEPS, meet=lambda: None):
    agent = opsdp.Agent(Meeting(meet), features=features, seed=3, threads=threads)
    agent.learn(steps=steps, progress=False).policy.save(path)
    return path.read_bytes()


@pytest.mark.parametrize("features", ["fourier", "learned"])
def test_threads_and_other_agents_change_no_bit(tmp_path, features):
    alone = policy_file(tmp_path / "alone", features, threads=1)
    assert policy_file(tmp_path / "two", features, threads=2) == alone

    # The short run begins first and ends first, while both others are learning.
    begun, all_learning = threading.Event(), threading.Barrier(3, timeout=60)

    def begin():
        begun.set()
        all_learning.wait()

    with ThreadPoolExecutor(3) as pool:
        short = pool.submit(policy_file, tmp_path / "short", features, 1, STEPS // 5, begin)
        assert begun.wait(60)
        others = [
            pool.submit(policy_file, tmp_path / str(n), features, n, STEPS, all_learning.wait)
            for n in (1, 2)
        ]
        short.result()
        assert [other.result() == alone for other in others] == [True, True]
