"""Training on ordinary episodes mixed with attacks."""

import json

import numpy as np
import pytest
from matplotlib.image import imread

import omfl_agents
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.playing import play
from omfl_agents.experiment.seeds import for_attacking
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.training.robust import Attacks
from omfl_agents.training.task import pooled, without_holdout
from omfl_agents.training.trainer import Trainer
from omfl_gym.envs.arguments import config_for
from tests.games import slow

pytestmark = pytest.mark.slow  # Most of these train, some in several processes.

SMALL = {"n": 6, "k": 2, "horizon": 20}
QUICK = {"steps": 512, "lanes": 16, "rollout": 8, "progress": False}
LOG = {"n": 6, "k": 2, "requests": np.random.default_rng(0).integers(6, size=300).tolist()}


@pytest.fixture(autouse=True)
def short_attacks(monkeypatch):
    monkeypatch.setattr("omfl_agents.training.robust.default_budget", lambda *_: 16)


def training_of(folder):
    return json.loads((folder / "run.json").read_text())["training"]


@pytest.mark.parametrize(
    "case",
    [
        ("OMFL-v0", LOG, 20),
        *slow(
            ("G-OMFL-v0", SMALL, None),
            ("M-OMFL-v0", SMALL, None),
            ("OMFL-v0", SMALL | {"requests": "chase"}, None),
        ),
    ],
)
def test_a_robust_run_is_an_ordinary_run_with_both_regrets(case, tmp_path):
    env_id, arguments, window = case
    omfl_agents.train(env_id, arguments, out=tmp_path, window=window, robust=True, **QUICK)
    training = training_of(tmp_path)
    assert training["robust"] == 0.2 and training["finished"]
    assert all(entry["attacked_regret"] > 0 for entry in training["validation"])
    result = omfl_agents.compare(
        env_id, {"it": tmp_path}, arguments, 2, window=window, reference="it"
    )
    assert result.agents["it"].notes == [] and not result.agents["it"].broke_constraint


@pytest.mark.parametrize("requests", ["uniform", "chase"])
def test_the_stated_share_of_episodes_are_attacks_that_were_found_later(requests):
    split = TrainTestSplit(config_for("OMFL-v0", SMALL | {"requests": requests}))
    train_config, validation, *_ = without_holdout(split)
    attacks = Attacks(split, validation, 0.3)
    episodes = Episodes(attacks.mixed_into(pooled(split, train_config, 0)), range(400))
    attacks.sequences = np.zeros((1, 20), np.int32)  # a facility stands there, so chase never asks
    played = play(omfl_agents.make("stay", split.config), episodes)
    assert np.mean([not each.requests.any() for each in played]) == pytest.approx(0.3, abs=0.06)


def test_a_policy_whose_weak_spot_only_the_last_attack_finds_is_not_kept(tmp_path, monkeypatch):
    attacked = []

    def attack(self, agent, seed, effort):
        is_final = effort > 1
        attacked.append((seed, is_final, agent.weights[0]))
        return 1e6 if is_final and sum(final for _, final, _ in attacked) == 1 else 0.0

    monkeypatch.setattr(Attacks, "attack", attack)
    omfl_agents.train("OMFL-v0", SMALL, out=tmp_path, robust=True, **QUICK)
    weak, sound = (weights for _, is_final, weights in attacked if is_final)
    with np.load(tmp_path / "checkpoint.npz") as arrays:
        assert (arrays["best"] == sound).all() and (sound != weak).any()
    seeds = [seed for seed, *_ in attacked]
    assert len(set(seeds)) == len(seeds) and min(seeds) > for_attacking(2**48 - 1)


@pytest.mark.draws_curve
def test_a_robust_run_resumes_with_its_attacks_and_draws_both_on_its_curve(tmp_path, monkeypatch):
    def stop(self, progress):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Trainer, "_choose_among_finalists", stop)
        omfl_agents.train("OMFL-v0", SMALL, out=tmp_path, robust=0.5, **QUICK)
    with np.load(tmp_path / "checkpoint.npz") as arrays:
        before = set(map(tuple, arrays["attacks"].tolist()))
    with pytest.raises(ValueError, match=r"robust = 0\.5"):
        omfl_agents.train("OMFL-v0", SMALL, out=tmp_path, resume=True, robust=False)
    omfl_agents.train("OMFL-v0", SMALL, 768, out=tmp_path, resume=True, progress=False)
    with np.load(tmp_path / "checkpoint.npz") as arrays:
        assert before < set(map(tuple, arrays["attacks"].tolist()))
    training = training_of(tmp_path)
    assert (training["robust"], training["validation"][-1]["steps"]) == (0.5, 768)
    assert imread(tmp_path / "learning-curve.png").shape[0] == 770  # two rows of panels


def test_what_robust_training_refuses(tmp_path):
    for arguments, options, message in [
        (SMALL, {"robust": 1.5}, "robust must be"),
        (SMALL, {"robust": True, "against": "dga"}, "trains an adversary"),
        (SMALL | {"map_seed": [1, 2]}, {"robust": True}, "one map_seed"),
    ]:
        with pytest.raises(ValueError, match=message):
            omfl_agents.train("OMFL-v0", arguments, out=tmp_path / "run", **options)
    assert not any(tmp_path.iterdir())
