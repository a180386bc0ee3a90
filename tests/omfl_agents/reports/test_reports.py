"""Pages, plots, spreadsheets and animations."""

import base64
import csv
import html
import json
import re
import shutil
from pathlib import Path

import gymnasium as gym
import pytest
from PIL import Image

import omfl_agents
from omfl_agents.reports.plots import points_figure
from omfl_gym.rendering.scene import Scene
from tests.games import STORED_BENCHMARK, played

NAMES = ["<b>", "$x$", "=1+1"]


def pictures(page):
    found = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    return [base64.b64decode(source).decode() for source in found]


def texts(svg):
    return [html.unescape(text) for text in re.findall(r"<text[^>]*>([^<]*)</text>", svg)]


def test_users_names_stay_text_in_the_page_its_pictures_and_the_csv(omfl):
    rows = [f"{name},{9 * i},{i % 2}\n" for i, name in enumerate(NAMES)]
    Path("log.csv").write_text("place,x,y\n" + "".join(rows * 2))
    for name in NAMES:
        shutil.copytree(STORED_BENCHMARK.with_name("run-v1"), name)
    flags = ("--log", "log.csv", "--k", 3, "--agents", ",".join(NAMES))
    assert omfl("compare", *flags, "--report", "report.html", "--csv", "scores.csv")[0] == 0

    page = Path("report.html").read_text()
    assert "<b>" not in page and '<th scope="row">&lt;b&gt;</th>' in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert "omfl compare --log log.csv --k 3" in page and "gymnasium " in page
    over_time, tradeoff, *maps = map(texts, pictures(page))
    assert all(set(NAMES) <= set(shown) for shown in (over_time, tradeoff, *maps))
    scores = csv.DictReader(Path("scores.csv").read_text("utf-8-sig").splitlines())
    assert [row["agent"] for row in scores] == ["<b>", "$x$", "'=1+1", "dga-tuned"]


def test_the_page_and_the_csv_agree_with_the_scores(tmp_path):
    result = omfl_agents.compare("OMFL-v0", ["stay"], {"n": 6, "k": 2, "horizon": 30}, 20)
    result.save_report(tmp_path / "report.html")
    result.save_csv(tmp_path / "scores.csv")
    stay = result.agents["stay"]
    assert (
        f"stay is worse than tuned DGA, with a regret of {stay.regret:.2f}"
        in (tmp_path / "report.html").read_text()
    )
    row = next(csv.DictReader((tmp_path / "scores.csv").read_text("utf-8-sig").splitlines()))
    assert (float(row["difference_ci_low"]), float(row["difference_ci_high"])) == stay.difference_ci
    with pytest.raises(ValueError, match="already exists"):
        result.save_report(tmp_path / "scores.csv")


def test_costs_that_differ_by_rounding_are_drawn_level_on_a_labelled_axis():
    (axes,) = points_figure({"a": (0, 530_099.0), "b": (0, 530_099.0000001)}).axes
    (_, one), (_, other) = axes.transData.transform([line.get_xydata()[0] for line in axes.lines])
    assert abs(one - other) < 1 and 530_100 in axes.get_yticks()


@pytest.mark.full_tuning
def test_a_benchmarks_page_and_csv(omfl):
    shutil.copytree(STORED_BENCHMARK, "old")
    flags = ("--steps", 128, "--episodes", 3, "--seeds", 1, "--out", "old")
    assert (
        omfl("benchmark", "OMFL-Uniform-v0", *flags, "--report", "b.html", "--csv", "b.csv")[0] == 0
    )
    assert len(pictures(Path("b.html").read_text())) == 4
    agents = json.loads((STORED_BENCHMARK / "summary.json").read_text())["scenarios"][
        "OMFL-Uniform-v0"
    ]["agents"]
    rows = csv.DictReader(Path("b.csv").read_text("utf-8-sig").splitlines())
    assert {r["agent"]: float(r["regret"]) for r in rows} == {
        a: s["regret"] for a, s in agents.items()
    }


@pytest.mark.slow
def test_play_saves_a_gif_and_never_replaces_one(omfl):
    command = ("play", "OMFL-v0", "--set", "horizon=9", "--agents", "stay,dga", "--frames", 3)
    assert omfl(*command)[0] == omfl(*command)[0] == 0
    with Image.open("play-2.gif") as gif:
        assert gif.n_frames == 3
    assert omfl(*command, "--out", "play.gif")[0] == 2


@pytest.mark.parametrize("name", ["stay", "random", "dga"])
@pytest.mark.parametrize("env_id", ["OMFL-v0", "M-OMFL-v0"])
def test_the_animation_replays_what_the_agent_did(env_id, name):
    config = gym.make(env_id, horizon=40, requests="chase")._config
    (episode,) = played(omfl_agents.make(name, config), config, 0, 1)
    scene = Scene(config.problem, episode.requests)
    scene.advance(episode.requests, episode.moves.tolist(), 41)
    assert scene.movement == pytest.approx(episode.movement)
