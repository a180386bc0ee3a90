"""TrainingEpisodes and test never meet, and nothing that was seen is called unseen."""

import ast
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

import omfl_agents
from omfl_agents import compare, make, tuning
from omfl_gym import Shortlist, read_log
from omfl_gym.requests import Windows
from tests.games import acting, costs_at_each_t, on_line, run

REQUESTS = np.random.default_rng(0).integers(6, size=205).tolist()
MAP = {"n": 6, "k": 2}
LIST = MAP | {"requests": REQUESTS}
QUICK = {"steps": 512, "lanes": 16, "progress": False}
TUNED = ["dga-tuned", "rent-or-buy-tuned"]


def costs_on(name, requests, **kwargs):
    env = gym.make("OMFL-v0", requests=requests, **kwargs)
    return costs_at_each_t(run(env, acting(make(name, env))))


@pytest.mark.parametrize("window", [None, 10])
def test_the_last_30_percent_change_no_tuned_setting_and_no_trained_weight(window, tmp_path):
    found = []
    for name, requests in [
        ("a", REQUESTS),
        ("b", REQUESTS[:143] + [5] * 62),
        ("c", [5] * 100 + REQUESTS[100:]),
    ]:
        kwargs = MAP | {"requests": requests}
        folder = omfl_agents.train(
            "OMFL-v0", kwargs, out=tmp_path / name, window=window, search_steps=2000, **QUICK
        )
        rows = compare("OMFL-v0", [*TUNED, "forecast-tuned"], kwargs, window=window).agents
        with np.load(folder / "checkpoint.npz") as arrays:
            weights = [arrays[key].tolist() for key in ("weights", "best")]
        found.append(([row.settings for row in rows.values()], weights))
    assert found[0] == found[1] and found[0][0] != found[2][0] and found[0][1] != found[2][1]


@pytest.mark.parametrize(("length", "episodes"), [(204, 2), (20, 30)])
def test_overlapping_windows_earn_no_verdict(length, episodes):
    result = compare("OMFL-v0", ["stay"], MAP | {"requests": Windows(REQUESTS, length)}, 30)
    row = result.agents["stay"]
    assert (result.episodes, row.verdict, row.difference_ci, row.regret_ci) == (
        episodes,
        None,
        None,
        None,
    )
    assert "overlap" in str(result)


def test_a_run_that_was_trained_on_windows_of_the_whole_list_has_seen_it(tmp_path):
    kwargs = MAP | {"requests": Windows(REQUESTS, 20)}
    folder = omfl_agents.train("OMFL-v0", kwargs, out=tmp_path, search_steps=0, **QUICK)
    made_elsewhere = make(folder, gym.make("OMFL-v0", **MAP))
    for agent in (folder, made_elsewhere, omfl_agents.Shield(folder, gym.make("OMFL-v0", **MAP))):
        assert compare("OMFL-v0", {"mine": agent}, LIST).agents["mine"].unseen_regret is None
        rows = compare("OMFL-v0", {"mine": agent, "stay": "stay"}, LIST, window=4).agents
        assert rows["mine"].verdict is None and rows["stay"].verdict


def test_a_foreign_model_gets_no_unseen_figure_and_a_function_a_caveat():
    model = PPO("MlpPolicy", Shortlist(gym.make("OMFL-v0", **LIST)))
    agents = {"model": model, "function": lambda obs: 0, "stay": "stay"}
    rows = compare("OMFL-v0", agents, LIST).agents
    assert rows["model"].unseen_regret is None and rows["stay"].notes == []
    assert rows["function"].unseen_regret == rows["stay"].unseen_regret > 0
    assert "only if it never saw them" in rows["function"].notes[0]
    assert compare("OMFL-v0", agents, LIST, window=4).agents["model"].verdict is None


def test_a_models_seed_shows_that_it_was_trained_on_test_episodes():
    kwargs = MAP | {"horizon": 8}
    envs = omfl_agents.SB3VecEnv(gym.make_vec("OMFL-v0", 8, autoreset_mode="SameStep", **kwargs))
    agents = {"mine": PPO("MultiInputPolicy", envs, seed=3)}
    assert "trained on 7 of these" in compare("OMFL-v0", agents, kwargs, 10).agents["mine"].notes[0]
    assert compare("OMFL-v0", agents, kwargs, 10, seed=11).agents["mine"].notes == []


@pytest.mark.parametrize("name", ["dga", "rent-or-buy"])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.full_tuning
def test_tuning_on_a_list_never_loses_to_the_defaults_on_its_first_70_percent(name, seed):
    requests = np.random.default_rng(seed).integers(6, size=60).tolist()
    tuned = make(f"{name}-tuned", gym.make("OMFL-v0", requests=requests, **MAP))
    costs = [costs_on(each, requests[:42], **MAP).mean() for each in (tuned, name)]
    assert costs[0] <= costs[1]


@pytest.mark.full_tuning
def test_tuning_on_the_store_log_beats_the_defaults(reference_data):
    log = read_log(reference_data / "logs/store_openings.csv", nodes=24)
    kwargs = {"metric": log.metric, "requests": log.requests}
    rows = compare("OMFL-v0", ["dga", "rent-or-buy", *TUNED], kwargs).agents
    assert all(rows[name].regret <= rows[name.removesuffix("-tuned")].regret for name in TUNED)


@pytest.mark.full_tuning
def test_tuning_keeps_to_its_budget_where_every_request_needs_the_solver(monkeypatch):
    played, mean_costs = [], tuning.mean_costs
    monkeypatch.setattr(
        tuning, "mean_costs", lambda *a: played.append(mean_costs(*a)) or played[-1]
    )
    agent = make("dga-tuned", gym.make("M-OMFL-Plane-v0", n=160))
    assert sum(outcome.requests for outcome in played) < 3000 and "budget" in agent.notes[0]


@pytest.mark.parametrize("n", [6, 40])
def test_checkpoints_change_only_what_needs_the_optimum(n):
    """Facility 0 stands on the far end of a line, so the ratio peaks early."""
    requests = [n - 1] * 5 + np.random.default_rng(1).integers(n, size=95).tolist()
    kwargs = {"metric": on_line(*range(n)), "k": 5, "requests": requests}
    every, few = (
        compare("OMFL-v0", ["stay", "dga"], kwargs, checkpoints=count, reference="rent-or-buy")
        for count in (None, 2)
    )
    for name in ("stay", "dga"):
        mine, theirs = (costs_on(each, **kwargs) for each in (name, "rent-or-buy"))
        assert few.agents[name].difference == pytest.approx(np.mean(mine - theirs))
        assert few.agents[name].rank == every.agents[name].rank
        assert few.agents[name].worst_ratio == pytest.approx(every.agents[name].worst_ratio)
    times, regrets = every.regret_curve("stay")
    assert few.agents["stay"].regret == pytest.approx(regrets[np.isin(times, [50, 100])].mean())


@pytest.mark.parametrize("command", ["compare", "benchmark"])
def test_too_many_episodes_are_refused_at_once(omfl, command):
    for episodes, limit in ((10**9, "1,000,000"), (10**6, "390,625")):
        status, _, err = omfl(command, "OMFL-v0", "--episodes", episodes)
        assert status == 2 and f"at most {limit}" in err and not any(Path().iterdir())


def test_the_agents_use_no_underscore_name_of_the_world():
    def private_names(package):
        for path in (Path(__file__).parents[2] / package).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self":
                    yield node.attr, True
                elif isinstance(node, ast.Attribute | ast.FunctionDef | ast.ClassDef | ast.Name):
                    yield (
                        getattr(node, "attr", None) or getattr(node, "name", None) or node.id,
                        False,
                    )
                elif isinstance(node, ast.alias):
                    yield node.name, True
                elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                    yield node.value, True

    worlds = {name for name, reached in private_names("omfl_gym") if not reached}
    used = {name for name, reached in private_names("agents") if reached and name[:1] == "_"}
    own = {"_", "_replace", "_asdict", "_call", "_problem"}  # NamedTuple's, and those of Results
    assert "_config" in worlds and {name for name in used & worlds if name[:2] != "__"} <= own
