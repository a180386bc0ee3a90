"""Several training seeds as one row."""

import numpy as np
import pytest
from scipy.stats import ttest_1samp
from stable_baselines3 import PPO
from verdicts import false_pooled_verdicts

from omfl_agents import compare, make_vec_env
from omfl_agents.scoring.verdicts import interval
from tests.comparisons import ID, LIST, SMALL, weighted_log
from tests.models import untrained

RULES = [f"rent-or-buy(factor={factor})" for factor in (0.2, 1, 9)]


@pytest.mark.parametrize(("seeds", "their_seeds"), [(2, 1), (3, 1), (5, 1), (2, 2), (3, 3), (5, 5)])
@pytest.mark.parametrize("seed_spread", [0, 0.3, 10])
def test_equal_methods_seldom_get_a_verdict(seeds, their_seeds, seed_spread, monkeypatch):
    monkeypatch.setattr("verdicts.COMPARISONS", 1000)  # which leaves a standard error of 0.7%
    assert false_pooled_verdicts(seeds, seed_spread, their_seeds) <= 0.07


def test_without_noise_from_episodes_the_interval_is_that_of_the_t_test_on_the_seeds():
    mine = [1.0, 2.5, 1.5]
    expected = ttest_1samp(np.subtract(mine, 4), 0).confidence_interval()
    assert interval(np.full(50, np.mean(mine) - 4), mine, [4.0]) == pytest.approx(tuple(expected))


@pytest.mark.parametrize(
    ("arguments", "window"), [(SMALL, None), (LIST, 4), (SMALL | {"requests": "chase"}, None)]
)
def test_a_pooled_row_has_the_means_of_its_agents_and_a_wider_interval(arguments, window):
    agents = {"all": RULES, "same": RULES[:1] * 3} | {name: name for name in RULES}
    rows = compare(ID, agents, arguments, 20, window=window, reference="dga").agents
    pooled, alone = rows["all"], [rows[name] for name in RULES]
    for field in ("regret", "cost", "movement", "difference", "cost_as_served", "regrets"):
        expected = np.mean([getattr(row, field) for row in alone], axis=0)
        assert getattr(pooled, field) == pytest.approx(expected)
    assert pooled.regret_by_seed == pytest.approx([row.regret for row in alone])
    assert pooled.max_ratio == max(row.max_ratio for row in alone)
    seed_error = np.std(pooled.regret_by_seed, ddof=1) / np.sqrt(3)
    assert np.ptp(pooled.difference_ci) > 2 * 1.96 * seed_error > 0
    assert rows["same"].difference_ci == pytest.approx(alone[0].difference_ci)


def test_a_pooled_row_may_be_the_reference_be_attacked_and_be_saved(tmp_path):
    arguments = weighted_log([1] * 100)
    result = compare(
        ID, {"all": RULES, "stay": "stay"}, arguments, window=2, reference="all", attack=16
    )
    row = result.agents["all"]
    again = compare(ID, {"all": RULES}, arguments | {"requests": row.attack}, reference="all")
    assert again.agents["all"].regret == pytest.approx(row.attacked_regret)
    assert result.savings.as_scored["all"].cost == pytest.approx(row.cost)
    result.save_report(tmp_path / "report.html")
    assert "pools 3 seeds" in (tmp_path / "report.html").read_text()
    with pytest.raises(ValueError, match="is empty"):
        compare(ID, {"none": []})


def test_a_verdict_on_one_trained_policy_says_that_it_is_for_that_seed():
    model = untrained(PPO, make_vec_env(ID, 2, **SMALL))
    result = compare(ID, {"one": model, "two": [model, model], "rule": "dga"}, SMALL, 4)
    assert result.single_seeds == ["one"] and "for that one training seed" in str(result)


@pytest.mark.parametrize("spread", [0.01, 0.3, 3])
def test_allowing_for_seeds_never_narrows_an_interval(spread):
    differences = np.array([1.0, 2.0, 4.0])
    assert interval(differences, [-spread, 0, spread])[1] > interval(differences)[1]
