"""MushroomRL's LSPI, and its SARSA(lambda): tabular, or true online with tiles."""

import mushroom_rl
import numpy as np
from mushroom_rl.algorithms.value import LSPI, SARSALambda, TrueOnlineSARSALambda
from mushroom_rl.core import Core, Environment, MDPInfo
from mushroom_rl.features import Features
from mushroom_rl.features.tiles import Tiles
from mushroom_rl.policy import EpsGreedy
from mushroom_rl.utils import spaces
from mushroom_rl.utils.parameters import Parameter

from trial import bounds, fourier_features

VERSION = mushroom_rl.__version__
# Its policy iteration has no limit of its own, and may swing between two policies for ever.
LSPI_ITERATIONS = 10


class Adapter(Environment):
    """Release 1.10 wraps only the old Gym."""

    def __init__(self, task, seed, gamma):
        self.env, self.steps = task.make(), 0
        self.env.reset(seed=seed)
        states = getattr(self.env.observation_space, "n", None)
        observations = spaces.Discrete(int(states)) if states else spaces.Box(*bounds(task))
        actions = spaces.Discrete(int(self.env.action_space.n))
        super().__init__(MDPInfo(observations, actions, gamma, task.horizon))

    def reset(self, state=None):
        return np.atleast_1d(self.env.reset()[0])

    def step(self, action):
        observation, reward, terminated, _, _ = self.env.step(int(action[0]))
        self.steps += 1
        return np.atleast_1d(observation), reward, terminated, {}


class Patience(Parameter):
    """LSPI's tolerance, which any change meets after so many iterations."""

    def __init__(self):
        super().__init__(1e-2)
        self.left = LSPI_ITERATIONS

    def __call__(self):
        self.left -= 1
        return 1e-2 if self.left >= 0 else np.inf


def warm_up():
    np.linalg.pinv(np.eye(3))


def linear_shape(mdp, features):
    actions = mdp.info.action_space.n
    return {"input_shape": (features.size,), "output_shape": (actions,), "n_actions": actions}


def linear_policy(features, approximator):
    def policy(observations, _step, _masks):
        values = np.atleast_2d(features(observations.reshape(len(observations), -1)))
        return (values @ approximator.get_weights().reshape(-1, features.size).T).argmax(axis=1)

    return policy


def sarsa(trial, seed, setting):
    np.random.seed(seed)
    mdp = Adapter(trial.task, seed, 1.0 if trial.task.env_id.startswith("MountainCar") else 0.99)
    space, explorer = mdp.info.observation_space, EpsGreedy(setting["epsilon"])
    trial.start()
    if "tiles" in setting:
        tilings = 10
        counts = [setting["tiles"]] * len(space.low)
        features = Features(tilings=Tiles.generate(tilings, counts, space.low, space.high))
        rate, shape = Parameter(setting["rate"] / tilings), linear_shape(mdp, features)
        agent = TrueOnlineSARSALambda(mdp.info, explorer, rate, setting["lambda"], features, shape)
        policy = linear_policy(features, agent.Q)
    else:
        agent = SARSALambda(mdp.info, explorer, Parameter(setting["rate"]), setting["lambda"])

        def policy(states, _step, _masks):
            return agent.Q.table[states].argmax(axis=1)

    core = Core(agent, mdp)
    while True:
        # Few calls, since each sets up two progress bars, and none that runs far past the check.
        episodes = max(1, (trial.due - mdp.steps) // trial.task.horizon)
        core.learn(n_episodes=episodes, n_steps_per_fit=1, quiet=True)
        if mdp.steps >= trial.due:
            trial.check(mdp.steps, policy)


def lspi(trial, seed, setting):
    """Gathers steps until a check is due, and then fits on all the steps so far."""
    np.random.seed(seed)
    mdp, count = Adapter(trial.task, seed, 0.99), setting["features"]
    trial.start()
    if count:
        features = Features(n_outputs=count, function=fourier_features(trial.task, count, seed))
    else:
        rows = np.eye(mdp.info.observation_space.n)
        features = Features(n_outputs=len(rows), function=lambda state: rows[state[..., 0]])
    patience, shape = Patience(), linear_shape(mdp, features)
    agent = LSPI(mdp.info, EpsGreedy(setting["epsilon"]), shape, patience, features=features)
    core, steps = Core(agent, mdp), []
    while True:
        while mdp.steps < trial.due:
            steps += core.evaluate(n_episodes=1, quiet=True)
        patience.left = LSPI_ITERATIONS
        agent.fit(steps)
        trial.check(mdp.steps, linear_policy(features, agent.approximator))
