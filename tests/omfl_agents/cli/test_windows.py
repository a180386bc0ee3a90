"""Backtests on the command line, with windows of requests or of time."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from omfl_gym import read_log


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


@pytest.mark.slow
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


def test_no_day_is_cut_between_training_and_test(omfl):
    rows = [f"2020-01-{day:02},{'AB'[row % 2]}" for day in range(1, 22) for row in range(10)]
    Path("days.csv").write_text("\n".join(["date,city", *rows]))
    flags = "--k 1 --window 1d --agents stay --reference stay --json"
    windows = json.loads(omfl("compare", "--log", "days.csv", *flags.split())[1])["windows"]
    assert [(each["first"], each["last"]) for each in windows[:2]] == [(151, 160), (161, 170)]
