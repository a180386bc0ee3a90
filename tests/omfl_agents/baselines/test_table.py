"""A new baseline is one file, and one row of the table."""

import json

import gymnasium as gym
import pytest

from omfl_agents import compare, make
from omfl_agents.baselines import BASELINES
from tests.games import acting, run
from tests.toy_baseline import Jump

# Two requests on the facility's node, and then six on another. Moving in round 3 costs 0.5 and
# leaves the first two unserved, so cost_t sums to 6 * 2.5. Moving later costs less at first:
# staying costs 1, 2, 3, ... from round 3, so the best time is round 5, with 1 + 2 + 4 * 2.5.
GAME = {"metric": "uniform", "n": 2, "k": 1, "move_cost": 0.5}
REQUESTS = [0, 0, 1, 1, 1, 1, 1, 1]


@pytest.fixture(autouse=True)
def one_more_row():
    BASELINES.append(Jump)
    yield
    BASELINES.remove(Jump)


def test_make_takes_a_new_baseline_with_its_settings_and_refuses_what_it_does_not_play():
    env = gym.make("OMFL-v0", requests=REQUESTS, **GAME)
    assert run(env, acting(make("jump", env, when=3)))[-1][2]["cost"] == 2.5
    with pytest.raises(ValueError, match="did you mean 'when'"):
        make("jump", env, wen=3)
    with pytest.raises(ValueError, match="jump is for OMFL only, not M-OMFL"):
        make("jump-tuned", gym.make("M-OMFL-v0"))


def test_compare_tunes_a_new_baseline():
    arguments = GAME | {"requests": lambda rng: REQUESTS}
    rows = compare("OMFL-v0", ["jump", "jump-tuned"], arguments, 2).agents
    assert rows["jump-tuned"].settings == {"when": 5}
    assert (rows["jump"].cost, rows["jump-tuned"].cost) == (6, 2.5)


def test_the_command_line_lists_and_plays_a_new_baseline(omfl):
    assert "jump-tuned" in omfl("list")[1]
    out = omfl("compare", "OMFL-v0", "--agents", "jump-tuned", "--episodes", 2, "--json")[1]
    assert json.loads(out)["agents"]["jump-tuned"]["settings"]["when"] in range(1, 7)
