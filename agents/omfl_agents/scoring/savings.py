"""What a planner asks of a log: what does each agent save against staying, or moving once?"""

from typing import NamedTuple

from omfl_agents.baselines.move_once import MoveOnce
from omfl_agents.baselines.stay import Stay
from omfl_agents.experiment.episodes import Episode, Episodes
from omfl_agents.experiment.playing import play
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.scoring.own_positions import final_costs
from omfl_agents.scoring.scores import Interval, cost_above
from omfl_agents.scoring.verdicts import interval_for
from omfl_gym.arrays import Floats


class Saving(NamedTuple):
    """How much less an agent costs than another, as a mean over the episodes."""

    mean: float
    ci: Interval | None  # the paired 95% interval; None where the comparison gives no verdicts


class CostAndSavings(NamedTuple):
    """One agent's mean final cost under one way of counting, and its savings."""

    cost: float
    against_staying: Saving
    against_moving_once: Saving


class Savings(NamedTuple):
    """Each agent's costs and savings, by its label, with those of `stay` and `move-once`.

    They are measured from each row's own position.
    """

    as_scored: dict[str, CostAndSavings]  # all requests are served from where the facilities end
    as_served: dict[str, CostAndSavings]  # each request is served once, from where they stood
    best_sites: list[int]  # where `move-once` goes
    price_of_moving_once: float
    is_start_arbitrary: bool


def savings_of(
    split: TrainTestSplit,
    test: Episodes,
    played: dict[str, list[Episode]],
    has_verdicts: bool,
    is_start_arbitrary: bool,
) -> Savings | None:
    """Compare each agent's episodes with those of `stay` and `move-once`, where those can play."""
    if split.problem.name not in MoveOnce.problems:
        return None
    standing = {
        each.name: play(each.factory(split)(split.problem), test) for each in (Stay, MoveOnce)
    }
    rows = played | standing
    for name in played.keys() & standing.keys():  # A user's agent may have one of these labels.
        if [each.movement for each in played[name]] != [each.movement for each in standing[name]]:
            rows[f"{name} (yours)"] = played[name]

    def saving(own: Floats, other: Floats) -> Saving:
        by_agent = own.reshape(-1, len(test))
        saved = cost_above(by_agent.mean(axis=0), other)
        interval = interval_for(split, saved, by_agent.mean(axis=1).tolist())
        return Saving(float(saved.mean()), interval if has_verdicts else None)

    def table(costs: dict[str, Floats]) -> dict[str, CostAndSavings]:
        return {
            name: CostAndSavings(
                float(own.mean()), saving(own, costs[Stay.name]), saving(own, costs[MoveOnce.name])
            )
            for name, own in costs.items()
        }

    costs = {name: final_costs(split, episodes) for name, episodes in rows.items()}
    return Savings(
        table({name: each.as_scored for name, each in costs.items()}),
        table({name: each.as_served for name, each in costs.items()}),
        split.best_sites.tolist(),
        float(standing[MoveOnce.name][0].movement),
        is_start_arbitrary,
    )
