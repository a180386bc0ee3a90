"""An agent's episodes as a Minari data set, for offline RL and imitation."""

import os
import re
import shutil
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from omfl_agents.agent import Agent
from omfl_agents.experiment import seeds
from omfl_agents.experiment.episodes import Episode, Episodes
from omfl_agents.experiment.playing import play
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.formatting import counted
from omfl_agents.progress import bar
from omfl_agents.registry import build_and_tune, labelled
from omfl_gym import checks
from omfl_gym.arrays import Observation
from omfl_gym.engine.recorder import Replay
from omfl_gym.envs.access import engine_of
from omfl_gym.envs.arguments import config_for
from omfl_gym.problem.description import Problem
from omfl_gym.views.registry import VIEWS, view_named

Policy = Callable[[Observation], int]  # for one episode, from the plain observation
_FOLDER_VARIABLE = "MINARI_DATASETS_PATH"


def save_dataset(
    env_id: str,
    arguments: dict[str, Any],
    agent_name: str,
    episodes: int,
    seed: int,
    window: int | None,
    name: str | None,
    folder: Path | None,
) -> str:
    """Save training episodes, which `compare` never tests on. Return a message for the user."""
    minari = checks.extra("minari", "omfl dataset", "minari")
    checks.extra("h5py", "omfl dataset", "minari")
    config = config_for(env_id, arguments)
    if config.view is not None and not view_named(config.view).kind.keeps_actions:
        suitable = " or ".join(repr(name) for name, row in VIEWS.items() if row.kind.keeps_actions)
        raise ValueError(
            f"view must be left out or {suitable}: only those have every agent's actions"
        )
    split = TrainTestSplit(config, window)
    if split.sequence is not None:
        train_config = split.train_config
        arguments = arguments | {"requests": train_config.requests, "horizon": train_config.horizon}
    first = seeds.for_users_training(checks.whole("seed", seed, 0, 30_000), 0)
    chosen = Episodes(
        split.train_config, range(first, first + checks.whole("episodes", episodes, 1))
    )
    name = name or _default_name(env_id, agent_name)
    if not re.fullmatch(r"([\w-]{2,}/)*[\w-]+-v\d+", name):
        raise ValueError(f"--name must have the form omfl/migration/mine-v0, not {name!r}")
    with _minari_folder(folder):
        path = Path(minari.storage.get_dataset_path(name))
        if path.exists():
            raise ValueError(f"{path} already exists; choose another --name")
        env = gym.make(env_id, **arguments)
        agent = build_and_tune(labelled([agent_name]), split, progress=True)[agent_name]
        with bar("Recording", len(chosen), show=True) as advance:
            buffers = []
            for episode_seed, policy in zip(chosen.seeds, _policies(agent, chosen), strict=True):
                record = _record(env, episode_seed, policy)
                buffers.append(minari.data_collector.EpisodeBuffer(seed=episode_seed, **record))
                advance(1)
        try:
            _write(minari, name, buffers, env, agent_name)
        except BaseException:
            shutil.rmtree(path, ignore_errors=True)  # half a data set would block its name
            raise
    where = "" if folder is None else f", with {_FOLDER_VARIABLE}={folder}"
    return (
        f"Saved {counted(len(buffers), 'episode')} in {path}.\n"
        f"Open them with minari.load_dataset({name!r}){where}."
    )


def _default_name(env_id: str, agent_name: str) -> str:
    scenario = re.sub(r"-v\d+$", "", env_id.rpartition(":")[2])
    parts = (re.sub(r"[^\w]+", "-", part).strip("-").lower() for part in (scenario, agent_name))
    return "omfl/{}/{}-v0".format(*parts)


@contextmanager
def _minari_folder(folder: Path | None) -> Iterator[None]:
    """Point Minari at `folder` for a while. It reads only an environment variable for that."""
    before = dict(os.environ)
    if folder is not None:
        os.environ[_FOLDER_VARIABLE] = str(folder.resolve())
    try:
        yield
    finally:
        os.environ.pop(_FOLDER_VARIABLE, None)
        os.environ.update(before)


def _policies(agent: Agent, episodes: Episodes) -> list[Policy]:
    if agent._sees_future:  # the agent must be shown each whole episode
        return list(map(_replay_policy, episodes.problems, play(agent, episodes)))
    return [_agent_policy(agent) for _ in episodes.seeds]


def _replay_policy(problem: Problem, episode: Episode) -> Policy:
    """Return a policy that repeats the actions of a played episode."""
    replay = Replay(problem, episode.requests, episode.moves.tolist())
    actions = replay.play_to(len(episode.requests) + 1)
    return lambda observation: next(actions)


def _agent_policy(agent: Agent) -> Policy:
    """Return a policy that calls the agent, and carries its state through one episode."""
    state = None
    starting = True

    def policy(observation: Observation) -> int:
        nonlocal state, starting
        action, state = agent.predict(observation, state, np.array([starting]))
        starting = False
        return int(action)

    return policy


def _record(env: Any, seed: int, policy: Policy) -> dict[str, Any]:
    """Play one episode, and return the fields of a Minari episode."""
    observation, info = env.reset(seed=seed)
    observations = [observation]
    infos = [info]
    actions = []
    rewards = []
    ended = False
    while not ended:
        actions.append(policy(engine_of(env.unwrapped).observe(0)))
        observation, reward, _, ended, info = env.step(actions[-1])
        observations.append(observation)
        infos.append(info)
        rewards.append(reward)
    return {
        "observations": _stacked(observations),
        "actions": np.array(actions),
        "rewards": np.array(rewards),
        "terminations": np.zeros(len(actions), bool),
        "truncations": np.arange(len(actions)) == len(actions) - 1,
        "infos": _stacked(infos),
    }


def _stacked(steps: list[dict[str, Any]]) -> dict[str, Any]:
    """Stack the steps' values by key. Leave out keys that an opponent adds at some steps only."""
    keys = [key for key in steps[0] if all(key in step for step in steps)]
    return {key: np.array([step[key] for step in steps]) for key in keys}


def _write(minari: Any, name: str, buffers: list[Any], env: Any, agent_name: str) -> None:
    spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
    try:
        env.spec.to_json()
    except ValueError as error:
        warnings.warn(f"the data set cannot recover its environment: {error}", stacklevel=1)
        env = None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Minari asks for an author and a link
        minari.create_dataset_from_buffers(
            name, buffers, env, algorithm_name=agent_name, data_format="hdf5", **spaces
        )
