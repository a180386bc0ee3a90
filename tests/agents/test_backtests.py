"""Windows of a log, and the verdicts that they earn."""

import csv
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from verdicts import false_verdicts

import omfl_agents
from omfl_agents import compare
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.experiment.windows import FEWEST_WINDOWS
from omfl_agents.training.task import with_holdout
from omfl_gym import read_log
from omfl_gym.envs.arguments import config_for
from tests.agents.test_experiment import LIST, MAP, QUICK, REQUESTS, costs_on
from tests.plain_model import Game


@pytest.mark.parametrize(("stride", "step"), [(None, 4), (4, 4), (1, 1), (3, 3)])
def test_a_backtest_scores_windows_of_the_last_30_percent(stride, step):
    result = compare("OMFL-v0", ["stay"], LIST, window=4, stride=stride, reference="rent-or-buy")
    windows = [REQUESTS[first : first + 4] for first in range(143, 202, step)]
    game = Game(gym.make("OMFL-v0", **MAP).unwrapped.distances.tolist(), [0, 1])
    stay, rent = (
        np.array([np.mean(costs_on(name, each, **MAP) - game.offline(each)) for each in windows])
        for name in ("stay", "rent-or-buy")
    )
    row, count = result.agents["stay"], len(windows)
    assert list(result.agents) == ["stay", "rent-or-buy"] and row.regrets == pytest.approx(stay)
    # The equal-weighted cosine estimator by its definition. 15 separate windows get two waves.
    terms = np.cos(np.pi * np.outer([1, 2], np.arange(count) + 0.5) / count) @ (stay - rent)
    error = np.sqrt(2 * np.mean(terms**2)) / count
    assert row.difference_ci == pytest.approx(
        stats.t.interval(0.95, 2, np.mean(stay - rent), error)
    )
    assert (
        row.verdict and f"{count} windows of 4" in str(result) and "A verdict covers" in str(result)
    )
    assert ("stride=1 averages" in str(result)) == (stride is None)
    assert result.to_dict()["stride"] == (stride and str(stride))


@pytest.mark.parametrize("separate", [FEWEST_WINDOWS, 20, 60])
@pytest.mark.parametrize("stride", [32, 2])
@pytest.mark.parametrize(("persists", "most"), [(0, 0.08), (1, 0.08), (4, 0.16)])
def test_equal_agents_seldom_get_a_verdict(separate, stride, persists, most):
    assert 0.02 < false_verdicts(separate, stride, persists) <= most


def test_too_few_windows_give_no_verdict_whatever_the_stride_but_a_size_that_does():
    for stride in (None, 1):
        result = compare("OMFL-v0", ["stay"], LIST, window=5, stride=stride)
        assert result.agents["stay"].verdict is None
        assert "hold 12; window=3 gives 20" in str(result)
    assert compare("OMFL-v0", ["stay"], LIST, window=3).agents["stay"].verdict
    assert "window=3" in str(compare("OMFL-v0", ["stay"], LIST))
    for kwargs, options, message in [
        (LIST, {"window": 63}, "longer than the last 30%.*window=3"),
        (LIST, {"window": 0}, "at least 1"),
        (LIST, {"window": "7d"}, "only the command line"),
        (MAP, {"window": 5}, "for a list or a log"),
        (LIST, {"stride": 2}, "needs a window"),
        (LIST, {"window": 4, "stride": 0}, "stride must be at least 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            compare("OMFL-v0", ["stay"], kwargs, **options)


def dated_log(days, header="date", spell=str):
    dates = [np.datetime64("2020-01-01") + day for day in days]
    rows = [f"{'ABC'[i * i % 7 % 3]},{spell(date)}\n" for i, date in enumerate(dates)]
    Path("log.csv").write_text(f"place,{header}\n" + "".join(rows))


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("date", str),
        ("year,month,day", lambda date: str(date).replace("-", ",")),
        ("timestamp", lambda date: date.astype("datetime64[s]").astype(int)),
    ],
)
def test_a_duration_cuts_by_time_and_skips_what_is_empty_or_unfinished(omfl, header, spell):
    dated_log([*range(21), 50, 51, 56, 57, 72, 77, 78, 85, 86], header, spell)
    flags = ("--log", "log.csv", "--k", 1, "--agents", "dga", "--window", "7d")
    result = json.loads(omfl("compare", *flags, "--json")[1])
    spans = [(each["first"], each["last"]) for each in result["windows"]]
    assert spans == [(22, 24), (25, 25), (26, 27), (28, 28)]
    assert "too short for any window" in result["why_no_verdict"]
    result = json.loads(omfl("compare", *flags, "--stride", "3d", "--json")[1])
    spans = [(each["first"], each["last"]) for each in result["windows"]]
    # They begin on day 50, 53 and so on up to 77. Those that repeat the one before are left out.
    assert spans == [(22, 24), (24, 25), (26, 26), (26, 27), (27, 28)]
    assert "both durations" in omfl("compare", *flags, "--stride", 3)[2]


def test_a_backtest_on_the_command_line(omfl):
    dated_log(range(100))
    flags = ("--log", "log.csv", "--k", 1, "--window", "4d")
    assert "--window 4d" in omfl("train", *flags, "--steps", 300, "--out", "run")[1]
    assert "with window = '4d'" in omfl("train", *flags[:4], "--out", "run", "--resume")[2]
    files = ("--report", "r.html", "--plan", "plan.csv")
    status, out, _ = omfl("compare", *flags, "--agents", "run,dga", "--reference", "stay", *files)
    assert status == 0 and "7 windows of 4d" in out and "vs stay" in out and "tuned" not in out
    assert "The windows in time" in (page := Path("r.html").read_text()) and "2020-03-11" in page
    moves = list(csv.DictReader(Path("plan.csv").read_text("utf-8-sig").splitlines()))
    times = read_log("log.csv").times
    assert moves and all(move["time"] == times[int(move["t"]) - 1] for move in moves)
    assert all(int(move["window"]) == (int(move["t"]) - 67) // 4 for move in moves)

    Path("bare.csv").write_text("place\nA\nB\nA\n")
    assert "times are dates" in omfl("compare", "--log", "bare.csv", *flags[2:])[2]
    assert "such as 7d" in omfl("compare", *flags[:5], "soon")[2]


def test_the_plan_and_the_report_of_sliding_windows_leave_out_the_overlap(omfl):
    dated_log(range(1000))
    flags = ("--log", "log.csv", "--k", 1, "--window", 10, "--agents", "dga", "--reference", "stay")
    omfl("compare", *flags, "--plan", "apart.csv")
    out = omfl("compare", *flags, "--stride", 1, "--plan", "sliding.csv", "--report", "r.html")[1]
    apart, sliding = (pd.read_csv(f"{name}.csv") for name in ("apart", "sliding"))
    assert "291 windows of 10 requests, one every 1" in out and len(apart)
    assert sliding.equals(apart.assign(window=10 * apart.window - 9))
    assert "The table has 30 that do not overlap" in Path("r.html").read_text()


def weighted_log(weights):
    days = pd.date_range("2020-01-01", periods=len(weights))
    table = {"date": days, "x": 300 * (np.arange(len(weights)) % 5), "y": 0, "units": weights}
    log = read_log(pd.DataFrame(table), weight="units")
    return {"metric": log.metric, "requests": log.requests, "k": 1}


@pytest.mark.parametrize("stride", [None, 5])
@pytest.mark.parametrize("seed", range(3))
def test_no_window_and_no_line_between_practice_and_test_cuts_a_row(seed, stride):
    weights = np.random.default_rng(seed).integers(1, 30, size=80)
    cuts, arguments = {0, *weights.cumsum().tolist()}, weighted_log(weights)
    split = TrainTestSplit(config_for("OMFL-v0", arguments), 20, stride)
    assert split.train_end == max(cut for cut in cuts if cut <= int(0.7 * weights.sum()))
    assert split.spans[0][0] == split.train_end
    for first, end in split.spans:
        assert first in cuts and end == min(cut for cut in cuts if cut >= first + 20)
    whole_rows = {tuple(arguments["requests"][a:b]) for a in cuts for b in cuts if a < b <= a + 50}
    assert {tuple(each.tolist()) for each in split.tuning(50).sequences} <= whole_rows


def test_one_heavy_row_is_one_observation():
    result = compare(
        "OMFL-v0", ["dga"], weighted_log([10] * 27 + [400]), window=8, reference="stay"
    )
    assert (result.episodes, result.agents["dga"].verdict) == (1, None)
    assert "Tuning saw only requests 1 to 270" in str(result)


@pytest.mark.parametrize("on_a_map", [False, True])
@pytest.mark.parametrize(("rows_a_day", "crosses_the_line"), [(10, False), (25, True)])
def test_a_run_that_saw_ties_by_place_is_known_to_have_seen_the_log(
    rows_a_day, crosses_the_line, on_a_map, tmp_path
):
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(300) // rows_a_day, unit="D")
    places = np.random.default_rng(0).integers(6, size=300)
    table = pd.DataFrame({"date": days, "x": 300 * places**2, "y": 0})
    metric = read_log(table).metric if on_a_map else None
    before, now = (read_log(table, metric=metric, ties=ties) for ties in ("place", "shuffle"))
    arguments = [{"metric": log.metric, "requests": log.requests, "k": 2} for log in (before, now)]
    omfl_agents.train("OMFL-v0", arguments[0], out=tmp_path, window=6, **QUICK)
    row = compare("OMFL-v0", {"run": tmp_path}, arguments[1], window=6).agents["run"]
    assert "sorted by place" in row.notes[0] and "another" not in " ".join(row.notes)
    assert (row.verdict is None) == crosses_the_line
    row = compare("OMFL-v0", {"run": tmp_path}, arguments[0], window=6).agents["run"]
    assert row.verdict and row.notes == []


def test_training_on_a_list_validates_on_requests_that_it_holds_back():
    requests = [0, 1, 1, 1] * 140 + [2, 3] * 70 + [4] * 300
    split = TrainTestSplit(config_for("OMFL-v0", MAP | {"requests": requests}), 10)
    config, validation, prior, _ = with_holdout(split)
    assert set(np.concatenate(Episodes(config, range(500)).sequences)) == {0, 1}
    assert set(np.concatenate(validation.sequences)) == {2, 3}
    assert prior.tolist() == [0.25, 0.75, 0, 0, 0, 0]


def test_no_agent_is_below_the_floor_with_checkpoints():
    arguments = MAP | {"horizon": 40, "move_cost": 4, "requests": "zipf"}
    agents = ["clairvoyant", "rent-or-buy"]
    result = compare("OMFL-v0", agents, arguments, 40, checkpoints=4, reference=agents[1])
    floor, rule = (np.array(result.agents[name].regrets) for name in agents)
    assert (rule >= floor - 1e-9).all() and "not the checkpoints" in str(result)
