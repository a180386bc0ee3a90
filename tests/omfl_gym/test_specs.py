"""Environment specs that survive JSON."""

import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence

import omfl_gym
from omfl_gym import Metric
from omfl_gym.opponents import Chase, Phases
from omfl_gym.requests import Growth, Uniform, Windows, Zipf
from tests.games import FIXTURES, on_line, restless, run

STORED = {
    "generator": {"requests": Zipf(2)},
    "generator without fields": {"requests": Uniform()},
    "opponent without fields": {"requests": Chase()},
    "opponent": {"metric": "uniform", "n": 9, "k": 3, "requests": Phases(2)},
    "windows": {"requests": Windows(np.arange(20), 6)},
    "arrays": {"metric": on_line(0, 1, 4, 9), "requests": np.array([3, 3, 2]), "k": np.int64(2)},
    "names": {"metric": Metric(on_line(0, 1, 4, 9), list("abcd"), np.ones((4, 2)))},
    "globe": {"metric": Metric.from_points([(2, 48), (13, 52), (12, 41)], geographic=True)},
    "uniform": {"metric": Metric.uniform(5, list("vwxyz"))},
    "population": {"metric": omfl_gym.read_metric("us-cities"), "requests": Growth()},
    "maps": {"map_seed": range(5, 10**9, 2), "start": (1, 2, 3, 4)},
    "view": {"requests": Zipf(2), "view": "shortlist"},
}


@pytest.mark.parametrize("arguments", STORED.values(), ids=STORED)
def test_a_spec_comes_back_from_json(arguments):
    env = gym.make("OMFL-v0", horizon=12, **arguments)
    spec = EnvSpec.from_json(env.spec.to_json())
    again = gym.make(spec)
    assert env.spec == spec and again.spec.to_json() == env.spec.to_json()
    assert data_equivalence(run(env, restless(env)), run(again, restless(again)), exact=True)
    metrics = [each.unwrapped.problem.metric for each in (env, again)]
    for attribute in ("names", "geographic", "coordinates"):
        assert np.array_equal(*(getattr(metric, attribute) for metric in metrics))


def test_specs_of_version_1_open():
    stored = json.loads((FIXTURES / "specs-v1.json").read_text())
    assert len(stored) == 11
    for kind, spec in stored.items():
        opened = gym.make(EnvSpec.from_json(json.dumps(spec)))
        made = gym.make("OMFL-v0", horizon=12, **STORED[kind])
        assert data_equivalence(run(opened, restless(opened)), run(made, restless(made))), kind


def test_specs_of_batches_and_of_registered_scenarios_come_back():
    mode = gym.vector.AutoresetMode.SAME_STEP
    envs = gym.make_vec("OMFL-v0", 3, requests=Zipf(9), autoreset_mode=mode)
    again = gym.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    assert data_equivalence(envs.reset(seed=0), again.reset(seed=0))
    assert again.metadata["autoreset_mode"] is mode
    omfl_gym.register("Stored-v0", "OMFL-v0", metric=on_line(0, 1, 4), k=1)
    spec = EnvSpec.from_json(gym.registry.pop("Stored-v0").to_json())
    assert gym.make(spec).unwrapped.distances[0, 2] == 4


def test_a_spec_of_version_0_1_names_a_generator_by_its_fields_alone():
    one, other = (gym.make("OMFL-v0", requests=each) for each in ({"exponent": 3}, Zipf(3)))
    assert data_equivalence(run(one), run(other))


def test_a_spec_with_users_code_or_of_a_later_version_is_refused():
    with pytest.raises(ValueError, match="requests is your own code, <lambda>"):
        gym.make("OMFL-v0", requests=lambda rng: [0]).spec.to_json()
    record = json.loads(gym.make("OMFL-v0", requests=Zipf()).spec.to_json())["kwargs"]["requests"]
    assert record == {"omfl": 1, "type": "Zipf", "exponent": 1.0}
    with pytest.raises(ValueError, match="format version 2"):
        gym.make("OMFL-v0", requests=record | {"omfl": 2})
    with pytest.raises(ValueError, match="damaged record"):
        gym.make("OMFL-v0", requests=record | {"type": "os:system"})
