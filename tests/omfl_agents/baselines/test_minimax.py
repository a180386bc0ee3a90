"""The baseline with the least worst-case regret in a small game."""

from itertools import product

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omfl_agents import compare, make
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.playing import play
from omfl_gym.envs.access import config_of
from omfl_gym.optimum import minimax
from tests.games import acting, cases, on_line, run

# From an independent solver.
TABLE = [
    ({"metric": "uniform", "n": 3, "k": 1, "move_cost": 2, "horizon": 48}, 3.895833),
    ({"metric": "uniform", "n": 4, "k": 2, "move_cost": 2, "horizon": 48}, 5.229167),
    ({"metric": on_line(0, 0.3, 0.9, 1.8), "k": 2, "move_cost": 4, "horizon": 48}, 4.143750),
    ({"metric": on_line(0, 0.2, 0.6, 1.2, 2), "k": 2, "move_cost": 4, "horizon": 32}, 2.631250),
]


@settings(max_examples=30)
@given(st.sampled_from(["OMFL-v0", "G-OMFL-v0"]).flatmap(lambda env_id: cases(env_id, 4)))
def test_the_value_is_brute_forces_and_the_agent_has_it_on_its_worst_sequence(case):
    game, length, env = case.game, len(case.requests), case.make()
    ways = {
        sites: [(end, game.travel(sites, end)) for end in game.configurations]
        for sites in [tuple(game.start), *game.configurations]
    }
    value = game.worst_case(length, lambda sites, _: ways[sites])
    assert minimax(env).value == pytest.approx(value, abs=1e-9)

    sequences = list(product(range(game.n), repeat=length))
    played = play(make("minimax", env), Episodes(config_of(env), range(len(sequences)), sequences))
    regrets = [np.mean(each.cost - game.offline(each.requests.tolist())) for each in played]
    assert max(regrets) == pytest.approx(value, abs=1e-9)


@pytest.mark.parametrize(("arguments", "value"), TABLE)
@pytest.mark.slow
def test_known_games_and_no_attack_gets_the_agent_above_their_value(arguments, value):
    result = compare("OMFL-v0", ["minimax", "dga"], arguments, 2, reference="dga", attack=200)
    assert result.attack.minimax == pytest.approx(value, abs=1e-6)
    assert result.agents["minimax"].attacked_regret == pytest.approx(value, abs=1e-6)
    assert result.agents["dga"].attacked_regret > value
    assert f"worst case below {value:.2f}" in str(result)
    assert f"minimax: knows that an episode has {arguments['horizon']} requests" in str(result)


def test_what_minimax_cannot_solve_or_play():
    small = {"n": 3, "k": 1}
    for env_id, arguments, message in [
        ("M-OMFL-v0", {"horizon": 4}, "OMFL and G-OMFL"),
        ("OMFL-v0", {"requests": lambda rng: [0]}, "give a horizon"),
        ("OMFL-v0", {"map_seed": [1, 2], "horizon": 4}, "one map_seed"),
    ]:
        with pytest.raises(ValueError, match=message):
            minimax(gym.make(env_id, **small | arguments))
    agent = make("minimax", gym.make("OMFL-v0", horizon=4, **small))
    with pytest.raises(ValueError, match="episodes of 4 requests"):
        run(gym.make("OMFL-v0", horizon=5, **small), acting(agent))
