"""Runs the Python examples of the README and the docs, with training cut short."""

import re
import shlex
import tomllib
from itertools import zip_longest
from pathlib import Path

import pytest
import results
from stable_baselines3 import PPO

from omfl_agents.training.settings import Settings
from omfl_gym import read_log
from omfl_gym.scenarios import SCENARIOS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture
def quickly(monkeypatch, tmp_path):
    learn = PPO.learn
    monkeypatch.setattr(PPO, "learn", lambda model, steps, **options: learn(model, 1, **options))
    monkeypatch.setattr("omfl_gym.envs.arguments.DEFAULT_HORIZON", 12)
    monkeypatch.setattr("omfl_agents.attacks.search._MOST_SEQUENCES", 64)
    monkeypatch.chdir(tmp_path)


def examples_of(page):
    marks = pytest.mark.slow if page.parent != ROOT else ()
    return pytest.param(page, id=page.name, marks=marks)


@pytest.mark.parametrize("page", [examples_of(page) for page in PAGES if blocks(page, "python")])
def test_python_examples_run_and_print_what_they_say(page, quickly, capsys):
    code = re.sub(r"\bsteps=[\d_]+", "steps=300", "\n".join(blocks(page, "python")))
    exec(compile(code, page.name, "exec"), {"__name__": "example"})
    printed = capsys.readouterr().out.splitlines()
    assert printed
    assert set(re.findall(r"# prints (.*)", code)) <= set(printed)


def test_examples_register_the_ids_before_they_use_one():
    """Running them here cannot tell, since the tests have imported `omfl_gym` already."""
    for page in PAGES:
        before, call, after = "".join(blocks(page, "python")).partition("gym.make")
        is_registered = "import omfl_gym" in before or after.startswith('("omfl_gym:')
        assert not call or is_registered, page.name


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sh")], ids=lambda p: p.name)
def test_commands_run(page, quickly, omfl):
    smaller = {
        "train": ["--steps", 300],
        "play": ["--frames", 2],
        "compare": ["--episodes", 4],
        "benchmark": ["--steps", 300, "--episodes", 4, "--seeds", 1],
    }
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        if line.startswith("omfl ") and not line.startswith("omfl demo"):
            command = shlex.split(line, comments=True)[1:]
            status, out, err = omfl(*command, *smaller.get(command[0], []))
            assert status == 0 and out, err


def test_the_sample_log_reads(tmp_path):
    (tmp_path / "log.csv").write_text(*blocks(ROOT / "docs/data.md", "csv"))
    log = read_log(tmp_path / "log.csv")
    assert (log.metric.names, log.requests) == (["Lyon", "Lille"], [0, 1, 1])


def test_the_table_of_settings_has_every_default():
    table = (ROOT / "docs/training.md").read_text().partition("| Setting | Default")[2]
    rows = [line.split("|")[1:3] for line in table.partition("\n\n")[0].splitlines()[2:]]
    listed = {
        name: value and tomllib.loads(f"value = {value}")["value"]
        for row in rows
        for name, value in zip_longest(*(re.findall("`(.*?)`", cell) for cell in row))
    }
    assert listed == vars(Settings())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r'(?:\]\(|src=")(?!http)([^)#"]+)', page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_gallery_has_every_scenario_with_its_arguments():
    sections = (ROOT / "docs/scenarios.md").read_text().split("\n## ")[1:]
    listed = {section.split()[0]: re.search(r"with `(\w+=.*)`", section) for section in sections}
    assert {
        env_id: eval(f"dict({found[1]})") if found else {} for env_id, found in listed.items()
    } == {env_id: scenario.settings for env_id, scenario in SCENARIOS.items()}


@pytest.mark.parametrize("page", results.PAGES, ids=lambda page: page.name)
def test_tables_show_the_stored_results(page):
    """If this fails after a benchmark, run python benchmarks/results.py."""
    assert page.read_text() == results.filled(page.read_text(), results.load())


def test_every_stored_row_is_shown_and_no_table_of_results_is_typed_by_hand():
    marked = results.MARKED_TABLE.findall("".join(page.read_text() for page in PAGES))
    shown = {
        (name, results.cells_of(line)[0])
        for names, table in marked
        for name in names.split(", ")
        for line in table.splitlines()[2:]
    }
    assert shown == {(name, row) for name, table in results.load().items() for row in table}
    for page in ("README.md", "docs/results.md", "docs/speed.md"):
        others = results.MARKED_TABLE.sub("", (ROOT / page).read_text())
        assert not re.findall(r"^\|.*\d\.\d.*", others, re.MULTILINE)


def test_a_table_is_filled_by_its_labels_and_a_wrong_label_is_noticed():
    stored = {"one": {"a": {"x": "1", "y": "2"}, "b": {"x": "3"}}, "two": {"a": {"y": "4"}}}
    page = "<!-- results: one, two -->\n\n| Row | y | x |\n|---|---|---|\n| a | old | |\n"
    assert results.filled(page, stored).endswith("| a | 2 / 4 | 1 |\n")
    for wrong in (page.replace("| x", "| z"), page.replace("| a", "| c")):
        with pytest.raises(KeyError):
            results.filled(wrong, stored)
