"""Sweeps over settings, agents and seeds."""

import json
from pathlib import Path

import pandas as pd
import pytest

import omfl_gym
from omfl_agents import compare, sweep, tuned
from omfl_agents.benchmark import run
from tests.comparisons import ID, SMALL, Jump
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


def test_other_settings_or_agents_are_not_taken_from_earlier_jobs(tmp_path):
    def regret(agent, **arguments):
        options = {"episodes": 4, "out": tmp_path, "reference": "it", "progress": False}
        return sweep(ID, {"k": [2]}, {"it": agent}, FIXED | arguments, **options)[0]["regret"]

    assert len({regret("stay"), regret("stay", move_cost=3), regret("rent-or-buy")}) == 3


@pytest.mark.slow
@pytest.mark.full_tuning
def test_a_users_sweep_resumes_to_the_same_rows_in_other_processes(tmp_path, monkeypatch):
    class Local(Jump):
        """Like a class in a notebook, it cannot be imported."""

    omfl_gym.register("SweptSeasons-v0", ID, n=6, k=2, requests=two_seasons)
    agents = {"mine": tuned(Local), "dga-tuned": "dga-tuned", "ppo": "train"}

    def rows(folder, **options):
        sizes = {"seeds": 2, "steps": 64, "episodes": 6, "progress": False}
        return sweep("SweptSeasons-v0", COSTS, agents, out=tmp_path / folder, **sizes, **options)

    whole, done, run_job = rows("whole"), [], run.run_job

    def stop_at_the_fourth(job):
        done.append(job)
        if len(done) == 4:
            raise KeyboardInterrupt
        return run_job(job)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(run, "run_job", stop_at_the_fourth)
        rows("stopped")
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("stopped/*/result.json")}
    next(path for path in kept if "baselines" in str(path)).unlink()
    assert rows("stopped", jobs=2) == whole and len(kept) == 3
    assert sum(path.stat().st_mtime_ns == time for path, time in kept.items()) == 2
    assert [row["seeds"] for row in whole] == [1, 1, 2] * 2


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
