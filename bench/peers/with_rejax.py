"""PQN as rejax has it: on gymnax's Breakout in JAX, and on Gymnasium's LunarLander.

rejax's own bridge to Gymnasium knows five environments, and steps one object for a whole vector.
Here the compiled loop calls a real vector of environments, once a step. PQN has one flag for an
episode's end, so a time limit ends its returns too.
"""

from collections.abc import Callable
from importlib.metadata import version
from types import SimpleNamespace
from typing import Any, NoReturn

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
from judge import padded
from plan import Task
from trial import Trial

VERSION = version("rejax")

# rejax has none for LunarLander. These are in its configs/gymnax for both CartPole and Acrobot.
CONTROL = {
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
}
# pqn_minatar.yaml of PQN's authors. They use RAdam, and rejax Adam.
MINATAR = {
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
}
# The share of random actions in judging: rejax's own, and that of PQN's authors.
CONTROL_EPSILON, MINATAR_EPSILON = 0.005, 0.0
# MinAtar repeats the last action this often. gymnax leaves that out, so it is added here.
STICKINESS = 0.1

# The functions that reset and step all the environments, as rejax calls them.
Vector = tuple[Callable[..., Any], Callable[..., Any]]


class GridNetwork(DiscreteQNetwork):
    """The authors' network for MinAtar: sixteen 3 by 3 filters before the dense layer.

    The filters are a product over patches, since XLA's convolution makes PQN five times slower.
    """

    @nn.compact
    def __call__(self, grid: jax.Array) -> jax.Array:
        side = grid.shape[1] - 2
        shifts = [grid[:, i : i + side, j : j + side] for i in range(3) for j in range(3)]
        return super().__call__(self.activation(nn.Dense(16)(jnp.concatenate(shifts, axis=-1))))


def gymnasium_vector(task: Task, count: int, seed: int) -> Vector:
    mode = gym.vector.AutoresetMode.SAME_STEP
    envs = gym.vector.SyncVectorEnv([task.make] * count, autoreset_mode=mode)
    first = envs.reset(seed=seed * count)[0]
    shapes = first, np.zeros(count, np.float32), np.zeros(count, bool)

    def play(actions):
        observations, rewards, terminated, truncated, _ = envs.step(np.asarray(actions))
        return observations, rewards.astype(np.float32), terminated | truncated

    def step(_keys, state, actions, _parameters):
        observations, rewards, done = io_callback(play, shapes, actions, ordered=True)
        return observations, state, rewards, done, {}

    return lambda *_: (jnp.asarray(first), ()), step


def breakout_vector() -> Vector:
    env, parameters = gymnax.make("Breakout-MinAtar")

    def reset(key: jax.Array, _: None) -> tuple[Any, ...]:
        observation, game = env.reset(key, parameters)
        return observation, (game, jnp.int32(0))

    def step(key: jax.Array, state: Any, action: jax.Array, _: None) -> tuple[Any, ...]:
        (game, last), (coin, key) = state, jax.random.split(key)
        action = jnp.where(jax.random.bernoulli(coin, STICKINESS), last, action)
        observation, game, reward, ended, cut, _ = env.step(key, game, action, parameters)
        return observation, (game, action), reward, ended | cut, {}

    return jax.vmap(reset, (0, None)), jax.vmap(step, (0, 0, 0, None))


def create(env: gym.Env, vector: Vector, options: dict[str, Any]) -> PQN:
    spaces = SimpleNamespace(
        default_params=None,
        observation_space=lambda _: env.observation_space,
        action_space=lambda _: Discrete(int(env.action_space.n)),
    )

    class OnVector(PQN):
        vmap_reset = property(lambda _: vector[0])
        vmap_step = property(lambda _: vector[1])

        def calculate_targets(self, played: Any, last_value: jax.Array) -> jax.Array:
            """rejax bootstraps from a state one step too late. This gives the authors' targets."""
            played = played.replace(next_q=jnp.roll(played.next_q, 1, axis=0))
            return super().calculate_targets(played, last_value)

    return OnVector.create(env=spaces, **options).replace(env=spaces)


def learn(trial: Trial, _algorithm: str, seed: int) -> NoReturn:
    task, is_minatar = trial.task, "MinAtar" in trial.task.env_id
    if is_minatar:
        learner, epsilon = create(task.make(), breakout_vector(), MINATAR), MINATAR_EPSILON
        dense = learner.agent
        network = EpsilonGreedyPolicy(GridNetwork)((128,), dense.activation, dense.action_dim)
        learner = learner.replace(agent=network)
    else:
        vector = gymnasium_vector(task, CONTROL["num_envs"], seed)
        learner, epsilon = create(task.make(), vector, CONTROL), CONTROL_EPSILON
    q_values, random = jax.jit(learner.agent.apply), np.random.default_rng(seed)

    def act(observations: np.ndarray, _step: int) -> np.ndarray:
        values = np.asarray(q_values(state.q_ts.params, observations.astype(np.float32)))
        count, actions = values.shape
        strays = random.random(count) < epsilon
        return np.where(strays, random.integers(actions, size=count), values.argmax(axis=1))

    policy, steps = padded(act, task), 0
    jax_clock.attach(trial)
    trial.start()
    state = learner.init_state(jax.random.PRNGKey(seed))
    iterate = jax.jit(lambda state: learner.train_iteration(state))
    # Past its budget PQN goes on at its final settings, but MinAtar's final learning rate is zero.
    while not is_minatar or steps < learner.total_timesteps:
        state = jax.block_until_ready(iterate(state))
        steps += learner.iteration_size
        trial.offer(steps, policy)
    trial.end_budget(steps, policy)
