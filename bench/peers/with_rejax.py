"""PQN as rejax has it, on the Gymnasium environment or on gymnax's copy of it in JAX.

rejax's own bridge to Gymnasium knows five environments, and steps one object for a whole vector.
Here the compiled loop calls a real vector of environments, once a step.
"""

from importlib.metadata import version
from types import SimpleNamespace

import gymnasium as gym
import gymnax
import jax
import numpy as np
import optax
from flax import linen as nn
from gymnax.environments.spaces import Discrete
from jax import numpy as jnp
from jax.experimental import io_callback
from rejax import PQN
from rejax.networks import DiscreteQNetwork, EpsilonGreedyPolicy

import jax_clock
from tasks import FRESH_EPISODES

VERSION = version("rejax")

SETTINGS = {
    # rejax's configs/gymnax, which are alike for CartPole, MountainCar and Acrobot.
    "control": {
        "total_timesteps": 524_288,
        "num_envs": 16,
        "num_steps": 128,
        "num_minibatches": 16,
        "num_epochs": 5,
        "learning_rate": 3e-4,
        "max_grad_norm": 10,
        "eps_end": 0.05,
        "exploration_fraction": 0.5,
        "td_lambda": 0.9,
    },
    # rejax's configs/navix/doorkey_8x8.yaml.
    "DoorKey-8x8": {
        "total_timesteps": 1_048_576,
        "num_envs": 512,
        "num_steps": 512,
        "num_minibatches": 16,
        "num_epochs": 4,
        "learning_rate": 5.136e-4,
        "max_grad_norm": 5,
        "eps_end": 0.1,
        "exploration_fraction": 0.2,
        "td_lambda": 0.4,
        "normalize_observations": True,
    },
    # pqn_minatar.yaml of PQN's authors, with their network. They use RAdam, and rejax Adam.
    "MinAtar": {
        "total_timesteps": 10_000_000,
        "num_envs": 128,
        "num_steps": 32,
        "num_minibatches": 32,
        "num_epochs": 2,
        "learning_rate": optax.linear_schedule(5e-4, 0, 10_000_000 // (128 * 32) * 32 * 2),
        "max_grad_norm": 10,
        "eps_end": 0.05,
        "exploration_fraction": 0.1,
        "td_lambda": 0.65,
    },
}
GYMNAX_NAMES = {"Breakout-MinAtar-v1": "Breakout-MinAtar"}


class GridNetwork(DiscreteQNetwork):
    """Sixteen 3 by 3 filters before the dense layers."""

    @nn.compact
    def __call__(self, grid):
        return super().__call__(self.activation(nn.Conv(16, (3, 3), padding="VALID")(grid)))


def numbers(observations):
    """A batch as floats. Of MiniGrid's observation, PQN sees the image."""
    if isinstance(observations, dict):
        observations = observations["image"]
    elif observations.dtype == object:
        observations = [each["image"] for each in observations]
    return np.asarray(observations, np.float32)


def gymnasium_vector(task, count, seed):
    """The functions that reset and step all the environments, as rejax calls them."""

    def make():
        env = task.make()
        is_dict = isinstance(env.observation_space, gym.spaces.Dict)
        return gym.wrappers.FilterObservation(env, ["image"]) if is_dict else env

    mode = gym.vector.AutoresetMode.SAME_STEP
    envs = gym.vector.SyncVectorEnv([make] * count, autoreset_mode=mode)
    first = numbers(envs.reset(seed=seed * count)[0])
    shapes = first, np.zeros(count, np.float32), np.zeros(count, bool)

    def play(actions):
        observations, rewards, terminated, truncated, _ = envs.step(np.asarray(actions))
        return numbers(observations), rewards.astype(np.float32), terminated | truncated

    def step(_keys, state, actions, _parameters):
        observations, rewards, done = io_callback(play, shapes, actions, ordered=True)
        return observations, state, rewards, done, {}

    return lambda *_: (jnp.asarray(first), ()), step


def gymnax_vector(task, _count, _seed):
    env, parameters = gymnax.make(GYMNAX_NAMES.get(task.env_id, task.env_id))

    def step(keys, state, actions, _parameters):
        step_all = jax.vmap(env.step, (0, 0, 0, None))
        *outcome, terminated, truncated, info = step_all(keys, state, actions, parameters)
        return *outcome, terminated | truncated, info

    return lambda keys, _: jax.vmap(env.reset, (0, None))(keys, parameters), step


def create(task, seed, setting, vector):
    options = dict(SETTINGS[setting["settings"]])
    options["total_timesteps"] = setting.get("steps", options["total_timesteps"])
    reset, step = vector(task, options["num_envs"], seed)
    sample = task.make()
    shape, actions = numbers(np.array([sample.reset()[0]])).shape[1:], int(sample.action_space.n)
    spaces = SimpleNamespace(
        default_params=None,
        observation_space=lambda _: SimpleNamespace(shape=shape),
        action_space=lambda _: Discrete(actions),
    )

    class OnVector(PQN):
        vmap_reset = property(lambda _: reset)
        vmap_step = property(lambda _: step)

    learner = OnVector.create(env=spaces, **options).replace(env=spaces)
    if setting["settings"] == "MinAtar":
        network = EpsilonGreedyPolicy(GridNetwork)((128,), learner.agent.activation, actions)
        return learner.replace(agent=network)
    return learner


def warm_up():
    jnp.zeros(1).block_until_ready()


def learn(trial, seed, setting, vector=gymnasium_vector):
    learner = create(trial.task, seed, setting, vector)

    @jax.jit
    def greedy(state, observations):
        if learner.normalize_observations:
            observations = learner.normalize_obs(state.obs_rms_state, observations)
        return learner.agent.apply(state.q_ts.params, observations).argmax(axis=1)

    def policy(observations, _step, _masks):
        shown = numbers(observations)
        padded = np.resize(shown, (FRESH_EPISODES, *shown.shape[1:]))
        return np.asarray(greedy(state, padded))[: len(shown)]

    with jax_clock.timing(trial):
        trial.start()
        state = learner.init_state(jax.random.PRNGKey(seed))
        iterate = jax.jit(lambda state: learner.train_iteration(state))
        for steps in range(0, learner.total_timesteps, learner.iteration_size):
            trial.offer(steps, policy)
            state = jax.block_until_ready(iterate(state))
        trial.check(int(state.global_step), policy)


def learn_native(trial, seed, setting):
    learn(trial, seed, setting, gymnax_vector)
