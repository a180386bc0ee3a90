"""Sweeps over settings, agents and seeds."""

import json
import shutil
import subprocess
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from stable_baselines3 import PPO

import omfl_gym
from omfl_agents import Guard, compare, make, make_vec_env, sweep, trained, tuned
from omfl_agents.benchmark import run, sweep_report
from tests.comparisons import ID, SMALL, Jump, weighted_log
from tests.games import FIXTURES, assert_holds
from tests.user_files import rows as csv_rows

FIXED = {"n": 6, "horizon": 24}
COSTS = {"move_cost": [0.5, 4]}


def two_seasons(rng):
    return [*rng.integers(0, 3, size=10), *rng.integers(3, 6, size=10)]


def test_each_row_is_what_compare_gives_at_its_setting(tmp_path):
    agents = {"mine": tuned(Jump), "pooled": ["stay", "rent-or-buy"], "trained": "dga"}
    rows = sweep(ID, COSTS | {"k": [1, 2]}, agents, FIXED, episodes=8, out=tmp_path, progress=False)
    assert len(rows) == 2 * 2 * 3 and pd.DataFrame(rows).map(pd.api.types.is_scalar).all(axis=None)
    for row in rows[3:6]:
        arguments = FIXED | {"move_cost": 0.5, "k": 2}
        expected = compare(ID, agents, arguments, 8).agents[row["agent"]]
        assert row.items() >= (arguments | {"verdict": expected.verdict}).items()
        found = row["regret"], row["difference_ci_low"], row["difference_ci_high"]
        assert found == pytest.approx((expected.regret, *expected.difference_ci))
    assert len(csv_rows(tmp_path / "sweep.csv")) == len(rows)


def assert_rows_are_compares(rows, env_id, settings, agents, fixed, reference):
    ((key, values),) = settings.items()
    found = iter(rows)
    for value in values:
        scores = compare(env_id, agents, fixed | {key: value}, 6, reference=reference).agents
        for label in agents:
            row, expected = next(found), scores[label]
            assert (row["agent"], row["verdict"]) == (label, expected.verdict)
            assert row["regret"] == pytest.approx(expected.regret)
            if expected.difference_ci is not None:
                ends = row["difference_ci_low"], row["difference_ci_high"]
                assert ends == pytest.approx(expected.difference_ci)


def swept(folder, settings, agents, fixed=FIXED, env_id=ID, reference="stay", **options):
    sizes = {"episodes": 6, "progress": False, "out": folder, "reference": reference}
    return sweep(env_id, settings, agents, fixed, **sizes, **options)


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr(sys.modules[sweep.__module__], "save_in_folder", lambda *_: None)


@pytest.fixture
def jobs_done(monkeypatch, no_pictures):
    """The titles of the jobs that have run. With `stop_after` set, a later job is interrupted."""

    class Titles(list):
        stop_after = None

    def counted_job(job, run_job=run.run_job):
        if len(done) == done.stop_after:
            raise KeyboardInterrupt
        done.append(job.title)
        return run_job(job)

    done = Titles()
    monkeypatch.setattr(run, "run_job", counted_job)
    return done


HIDDEN = {}  # what a user's code reads, and no signature or source text shows


def draw(rng, width=None):
    return rng.integers(width or HIDDEN["width"], size=12)


class Shuttle(omfl_gym.opponents.Opponent):
    endless = True

    def request(self, observation):
        return int(observation["demand"].sum() % HIDDEN["width"])


def users_sweep(rng, register):
    """Draw a sweep. Its functions, files and names stay the same, while what they do changes."""
    HIDDEN.update(
        width=int(rng.integers(3, 7)), when=int(rng.integers(1, 9)), power=rng.choice([1, 2])
    )
    widths = rng.choice(range(2, 7), 2, replace=False).tolist()
    fixed = {"n": 6, "k": 2, "horizon": 12}
    gym.registry.pop("Own-v0", None)
    register("Own-v0", ID, move_cost=float(rng.choice([0.5, 2])))
    env_id, settings, more = [
        (ID, {"requests": [partial(draw, width=width) for width in widths]}, {}),
        (ID, {"requests": [lambda rng, width=width: draw(rng, width) for width in widths]}, {}),
        (ID, {"move_cost": [1, 2]}, {"requests": draw}),
        (ID, {"move_cost": [1, 2]}, {"requests": Shuttle()}),
        ("Own-v0", {"map_seed": [0, 1]}, {}),
        (
            "G-OMFL-v0",
            {"move_cost": [1]},
            {"service": lambda v, x, y: y ** HIDDEN["power"] / (1 + x)},
        ),
    ][rng.integers(6)]
    agents = {
        "rule": ["dga(alpha=1)", "dga(alpha=3)", "rent-or-buy"][rng.integers(3)],
        "function": lambda seen: 4 * int(seen["demand"].sum() == HIDDEN["when"]),
        "pooled": [f"rent-or-buy(factor={factor})" for factor in widths],
        "stay": "stay",
    }
    return env_id, settings, agents, fixed | more, ["stay", "function", "pooled"][rng.integers(3)]


@pytest.mark.slow
def test_every_row_is_compares_after_any_change_and_after_a_kill(tmp_path, jobs_done, register):
    rng = np.random.default_rng(0)
    for _ in range(30):
        env_id, settings, agents, fixed, reference = given = users_sweep(rng, register)
        call = partial(swept, tmp_path, settings, agents, fixed, env_id, reference)
        jobs_done.stop_after = len(jobs_done) + rng.integers(4)
        with suppress(KeyboardInterrupt):
            call()
        jobs_done.stop_after = None
        assert_rows_are_compares(call(), *given)


def test_differences_use_every_t_where_regret_has_only_checkpoints(tmp_path, no_pictures):
    fixed = {"n": 60, "k": 4, "horizon": 400}
    agents = {"rule": "rent-or-buy", "stay": "stay"}
    rows = swept(tmp_path, {"move_cost": [4]}, agents, fixed)
    assert abs(rows[0]["difference"] - (rows[0]["regret"] - rows[1]["regret"])) > 0.1
    assert_rows_are_compares(rows, ID, {"move_cost": [4]}, agents, fixed, "stay")


def test_each_value_has_a_label_and_a_job_of_its_own(tmp_path, jobs_done):
    demands = [partial(draw, width=3), partial(draw, width=6), two_seasons, two_seasons]
    rows = swept(tmp_path, {"requests": demands}, ["stay"])
    labels = ["draw(width=3)", "draw(width=6)", "<two_seasons> #3", "<two_seasons> #4"]
    assert [row["requests"] for row in rows] == labels and len(jobs_done) == 4


def test_only_what_is_known_as_data_is_reused_and_the_output_says_so(tmp_path, jobs_done, capsys):
    guard = Guard("dga", gym.make(ID, **FIXED))
    agents = {"dga": "dga", "object": guard}
    for _ in range(2):
        swept(tmp_path, {"requests": [two_seasons]}, agents)
    built_in, own = (f"{ID}, requests = <two_seasons>, {who}" for who in ("stay and dga", "object"))
    assert jobs_done == [built_in, own, own]
    assert f"Reusing 1 of 2 jobs from {tmp_path}:\n  {built_in}\n" in capsys.readouterr().err


def test_a_file_that_is_saved_anew_is_played_anew(tmp_path, no_pictures):
    env = gym.make(ID, **FIXED)
    agents = {
        "model": f"sb3:{tmp_path}/model",
        "guarded": f"guarded:stay(anchor='sb3:{tmp_path}/model')",
    }
    regrets = set()
    for seed in (1000, 2000):
        PPO("MultiInputPolicy", env, seed=seed).save(tmp_path / "model")
        rows = swept(tmp_path / "out", {"k": [4]}, agents)
        assert_rows_are_compares(rows, ID, {"k": [4]}, agents, FIXED, "stay")
        regrets.add(rows[0]["regret"])
    assert len(regrets) == 2


def test_a_log_with_weights_is_not_taken_for_its_plain_list(tmp_path, jobs_done):
    log = weighted_log([1, 30, 2])
    for requests in (log["requests"], list(log["requests"])):
        swept(tmp_path, {"move_cost": [1]}, ["stay"], log | {"requests": requests})
    assert len(jobs_done) == 2


def rule_by_seed(env_id, env_kwargs, seed):
    gym.make(env_id, **env_kwargs)
    return f"rent-or-buy(factor={(1 + 2 * seed) / env_kwargs['move_cost']})"


def test_a_learner_is_pooled_kept_through_a_kill_and_retrained_on_request(
    tmp_path, jobs_done, capsys
):
    call = partial(swept, tmp_path, COSTS, {"my rule": trained(rule_by_seed)})
    jobs_done.stop_after = 4
    with pytest.raises(KeyboardInterrupt):
        call()
    jobs_done.stop_after = None
    rows = call()
    assert len(jobs_done) == len(set(jobs_done)) == 2 + 2 * 3
    for row, cost in zip(rows, COSTS["move_cost"], strict=True):
        agents = {"my rule": [rule_by_seed(ID, {"move_cost": cost}, seed) for seed in range(3)]}
        assert_rows_are_compares([row], ID, {"move_cost": [cost]}, agents, FIXED, "stay")
    folder = tmp_path / "trained-my_rule"
    assert f"give it another label, or delete {folder}." in capsys.readouterr().err
    shutil.rmtree(folder)
    assert call() == rows and len(jobs_done) == 8 + 6
    swept(tmp_path, COSTS, {"my/rule": trained(rule_by_seed)})
    assert len(jobs_done) == 14 + 6


def test_a_learners_model_is_saved(tmp_path, no_pictures):
    def learn(env_id, env_kwargs, seed):
        return PPO("MlpPolicy", make_vec_env(env_id, 2, **env_kwargs), seed=seed)

    (row,) = swept(tmp_path, {"k": [2]}, {"ppo": trained(learn)}, seeds=2)
    models = {"ppo": [f"sb3:{path}" for path in tmp_path.glob("trained-ppo/*/model.zip")]}
    assert_rows_are_compares([row], ID, {"k": [2]}, models, FIXED, "stay")


@pytest.mark.parametrize("learn", [rule_by_seed, lambda env_id, env_kwargs=None, seed=0: "dga"])
def test_a_training_function_without_trained_is_told_so(learn, tmp_path):
    with pytest.raises(ValueError, match=r"omfl_agents.trained\(learn\)"):
        swept(tmp_path, COSTS, {"mine": learn})
    with pytest.raises(ValueError, match="row of its own in sweep"):
        make(trained(learn), gym.make(ID))
    with pytest.raises(ValueError, match="env_id, env_kwargs, seed"):
        trained(two_seasons)


def test_the_figures_bars_are_the_intervals_of_the_verdicts(tmp_path, no_pictures):
    rows = swept(tmp_path, COSTS, ["dga", "stay"])
    _, below = sweep_report.regret_figure(sweep_report.Sweep(["move_cost"], "stay", rows)).axes
    (bars,) = below.containers
    drawn = [ends[:, 1].tolist() for ends in bars.lines[2][0].get_segments()]
    expected = [[row["difference_ci_low"], row["difference_ci_high"]] for row in rows[::2]]
    assert np.allclose(drawn, expected)


def test_a_stored_sweep_of_version_1_opens_without_any_work(tmp_path, jobs_done):
    folder = shutil.copytree(FIXTURES / "sweep-v1", tmp_path / "old")
    agents = ["dga(alpha=1.5)", "train"]
    fixed = {"n": 6, "k": 2, "horizon": 12, "requests": omfl_gym.requests.Zipf(2)}
    rows = swept(folder, {"move_cost": [1]}, agents, fixed, seeds=1)
    assert not jobs_done
    assert_holds(rows, json.loads((folder / "sweep.json").read_text())["rows"])


@pytest.mark.slow
def test_a_script_without_a_main_guard_is_told_so(tmp_path):
    call = "sweep('OMFL-v0', {'k': [2]}, ['stay'], reference='stay', jobs=2)"
    (tmp_path / "study.py").write_text(f"from omfl_agents import sweep\n{call}")
    done = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, capture_output=True)
    assert b'__name__ == "__main__"' in done.stderr.splitlines()[-1]


@pytest.mark.slow
@pytest.mark.full_tuning
def test_a_users_sweep_resumes_to_the_same_rows_in_other_processes(tmp_path, monkeypatch):
    class Local(Jump):
        """Like a class in a notebook, it cannot be imported."""

    omfl_gym.register("SweptSeasons-v0", ID, n=6, k=2, requests=two_seasons)
    agents = {"mine": tuned(Local), "dga-tuned": "dga-tuned", "ppo": "train"}
    agents["own"] = trained(rule_by_seed)

    def rows(folder, **options):
        sizes = {"seeds": 2, "steps": 64, "episodes": 6, "progress": False}
        return sweep("SweptSeasons-v0", COSTS, agents, out=tmp_path / folder, **sizes, **options)

    whole, done, run_job = rows("whole"), [], run.run_job

    def stop_at_the_sixth(job):
        done.append(job)
        if len(done) == 6:
            raise KeyboardInterrupt
        return run_job(job)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(run, "run_job", stop_at_the_sixth)
        rows("stopped")
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("stopped/**/result.json")}
    next(path for path in kept if "baselines" in str(path)).unlink()
    assert rows("stopped", jobs=2) == whole and len(kept) == 3
    assert sum(path.stat().st_mtime_ns == time for path, time in kept.items()) == 2
    assert [row["seeds"] for row in whole] == [1, 1, 2, 2] * 2


def test_the_command_sweeps_and_reports(omfl):
    flags = "--sweep move_cost=1,4 --set k=3 --set horizon=8 --episodes 3 --json --report r.html"
    status, out, _ = omfl(
        "benchmark", ID, *flags.split(), "--agents", "dga(alpha=1.5, beta=4),stay"
    )
    rows = json.loads(out)["rows"]
    assert [(row["move_cost"], row["k"]) for row in rows] == [(1, 3), (1, 3), (4, 3), (4, 3)]
    assert status == 0 and "Regret against move_cost" in Path("r.html").read_text()


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"k": 3}, "list of values"), ({"n": [5]}, "swept and fixed"), ({"cost": [1]}, "cost")],
)
def test_a_mistake_shows_before_any_work(settings, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        sweep(ID, settings, ["stay"], {"n": SMALL["n"]}, out=tmp_path / "new")
    assert not list(tmp_path.iterdir())
