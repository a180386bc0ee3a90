"""`omfl dataset`."""

from pathlib import Path

import minari
import numpy as np
import pytest

import omfl_agents
import omfl_agents.datasets
from tests.games import run


@pytest.fixture
def saved(omfl, monkeypatch):
    def save(*arguments):
        status, _, errors = omfl("dataset", *arguments, "--name", "test/it-v0", "--out", "sets")
        assert status == 0, errors
        monkeypatch.setenv("MINARI_DATASETS_PATH", "sets")
        return minari.load_dataset("test/it-v0")

    return save


@pytest.mark.parametrize(
    "arguments",
    [
        ["OMFL-v0", "--set", "horizon=30", "--set", "map_seed=range(9)", "--set", "view=graph"],
        ["M-OMFL-v0", "--set", "horizon=30", "--agent", "stay"],
        ["--log", "nyc-flights", "--k", 2, "--nodes", 8, "--window", 20, "--agent", "pretrained"],
    ],
)
def test_a_data_set_replays_in_the_environment_that_it_recovers(saved, arguments):
    data = saved(*arguments, "--episodes", 3)
    env = data.recover_environment()
    assert data.total_episodes == 3
    for episode, about in zip(data, data.storage.get_episode_metadata(range(3)), strict=True):
        assert about["seed"] > 2**48  # far from the seeds of tests
        actions = iter(episode.actions)
        steps = run(env, lambda _, actions=actions: next(actions), int(about["seed"]))
        assert [reward for _, reward, _ in steps[1:]] == episode.rewards.tolist()
        for key, values in episode.observations.items():
            assert np.array_equal(values, [observation[key] for observation, *_ in steps])
        assert episode.truncations.tolist() == [False] * (len(steps) - 2) + [True]


def test_a_data_set_of_clairvoyant_has_its_moves_and_is_never_overwritten(saved, omfl, module):
    with pytest.warns(UserWarning, match="cannot recover its environment"):
        omfl_agents.datasets.save_dataset(
            "my_things:Line-v0", {}, "stay", 1, 0, None, None, Path("sets")
        )
    line = ["OMFL-v0", "--set", "metric=my_things:LINE", "--k", 1, "--episodes", 1]
    (episode,) = saved(*line, "--set", f"requests={[2] * 10}", "--window", 3)
    assert episode.rewards.sum() == -4 and episode.actions.tolist().count(3) == 1
    status, _, errors = omfl("dataset", *line, "--name", "test/it-v0", "--out", "sets")
    assert status == 2 and "already exists" in errors
