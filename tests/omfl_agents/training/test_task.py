"""The episodes on which a run trains and validates."""

import numpy as np
import pytest

import omfl_agents
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.training.task import with_holdout
from omfl_gym.envs.arguments import config_for
from tests.comparisons import MAP

QUICK = {"steps": 512, "lanes": 16, "search_steps": 512, "progress": False}


@pytest.mark.slow
def test_training_on_a_list_cannot_see_its_later_part(tmp_path):
    earlier, weights = np.random.default_rng(1).integers(20, size=70).tolist(), []
    for name, later in (("a", [5] * 30), ("b", [19, 7] * 15)):
        kwargs = {"requests": earlier + later}
        folder = omfl_agents.train("OMFL-v0", kwargs, out=tmp_path / name, **QUICK)
        with np.load(folder / "weights.npz") as arrays:
            weights.append({name: array.tolist() for name, array in arrays.items()})
    assert weights[0] == weights[1] and "forecast_weights0" in weights[0]
    text = str(omfl_agents.compare("OMFL-v0", {"mine": folder}, kwargs))
    assert "training of mine saw only requests 1 to 70. Requests 71 to 100 were not seen" in text
    shorter = omfl_agents.compare("OMFL-v0", [folder], {"requests": earlier[:50]})
    assert "may have seen all 50 requests" in str(shorter) and shorter.unseen_from is None


def test_training_on_a_list_validates_on_requests_that_it_holds_back():
    requests = [0, 1, 1, 1] * 140 + [2, 3] * 70 + [4] * 300
    split = TrainTestSplit(config_for("OMFL-v0", MAP | {"requests": requests}), 10)
    config, validation, prior, _ = with_holdout(split)
    assert set(np.concatenate(Episodes(config, range(500)).sequences)) == {0, 1}
    assert set(np.concatenate(validation.sequences)) == {2, 3}
    assert prior.tolist() == [0.25, 0.75, 0, 0, 0, 0]


def test_a_users_generator_is_called_for_a_pool_and_not_for_every_episode(tmp_path, monkeypatch):
    monkeypatch.setattr("omfl_agents.training.task._MOST_CALLS", 100)
    calls = []
    kwargs = {"n": 6, "k": 2, "requests": lambda rng: calls.append(0) or rng.integers(6, size=8)}
    omfl_agents.train("OMFL-v0", kwargs, 4000, out=tmp_path, search_steps=50_000, progress=False)
    assert len(calls) < 100 + 2048 + 3 * 16  # the pool, validation, and tuning
