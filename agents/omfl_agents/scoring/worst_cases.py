"""Attacks all agents of a comparison, and gives each the worst of all the sequences found."""

from typing import NamedTuple

import numpy as np

from omfl_agents.agent import Agent
from omfl_agents.attacks.search import Search, default_budget
from omfl_agents.attacks.target import Target
from omfl_agents.experiment import seeds
from omfl_agents.experiment.episodes import Episode, Episodes, in_order
from omfl_agents.experiment.per_map import PerMapAgent
from omfl_agents.progress import Advance, bar, waiting
from omfl_agents.scoring.optima import upper_bounds
from omfl_agents.scoring.results import Attack, WorstCase
from omfl_agents.scoring.scores import Score, cost_above
from omfl_gym.arrays import Array, Floats
from omfl_gym.optimum.methods import has_minimax, needs_solver
from omfl_gym.optimum.small_games import solve_game

_MAPS_SCREENED = 16
_MAPS_SEARCHED = 4
_FINALISTS = 4  # of a search, where their exact optimum is cheap
_PLAYS_TO_CHOOSE = 8  # of one sequence, by a stochastic agent
_PLAYS_TO_SCORE = 32


class _Found(NamedTuple):
    """A sequence that a search found, with its map."""

    map: int  # an index into the maps under attack
    requests: Array


def attack_all(
    agents: dict[str, Agent],
    test: Episodes,
    played: dict[str, list[Episode]],
    scores: dict[str, Score],
    budget: int | None,
    time_limit: float | None,
    progress: bool,
) -> tuple[Attack, dict[str, WorstCase]]:
    """Search for each agent's worst sequence. `budget` is how many sequences to try on each."""
    length = max(len(each.requests) for episodes in played.values() for each in episodes)
    budget = budget or default_budget(test.problem, length)
    seed = seeds.for_attacking(test.seeds[0])
    maps = test.by_map[:_MAPS_SCREENED]
    problems = [part.problem for _, part in maps]

    def targets_of(agent: Agent) -> list[Target]:
        players = [
            agent.make(part.config) if isinstance(agent, PerMapAgent) else agent for _, part in maps
        ]
        return [Target(*pair, length, seed) for pair in zip(players, problems, strict=True)]

    found: list[_Found] = []
    for name, agent in agents.items():
        if not agent._sees_future:
            regrets = scores[name].regrets
            worst_rows = [max(rows, key=regrets.__getitem__) for rows, _ in maps]
            worst_usual = [played[name][row].requests for row in worst_rows]
            with bar(f"Attacking {name}", budget, progress) as advance:
                found += _search(targets_of(agent), worst_usual, budget, seed, advance)
    found = list({(each.map, each.requests.tobytes()): each for each in found}.values())
    cases = [(problems[each.map], each.requests) for each in found]
    optima, is_exact = upper_bounds(cases, time_limit, progress)
    with waiting("Trying every sequence on every agent", progress):
        worst_cases = {
            name: _worst_case(targets_of(agent), found, optima) for name, agent in agents.items()
        }

    minimax = None
    if has_minimax(test.problem, length):  # the value of any one map holds for them all
        worst_maps = {case.problem for case in worst_cases.values()}
        minimax = max(solve_game(problem, length).value for problem in worst_maps)
    return Attack(budget, length, len(maps), is_exact, minimax), worst_cases


def _search(
    targets: list[Target], given: list[Array], budget: int, seed: int, advance: Advance
) -> list[_Found]:
    """Search the maps on which the known opponents and `given` cause the most regret."""
    searches = [Search(target, seed, [each]) for target, each in zip(targets, given, strict=True)]
    order = sorted(range(len(searches)), key=lambda place: -searches[place].survivors[0].regret)
    chosen = order[:_MAPS_SEARCHED]
    found = []
    for rank, place in enumerate(chosen):
        search = searches[place]
        search.run(len(range(rank, budget, len(chosen))), advance)
        best = search.survivors[: 1 if needs_solver(search.target.problem) else _FINALISTS]
        # The first trials stay in the running, since a search may rank by an estimate.
        for trial in (*best, *search.first_trials, search.most_repairs):
            found.append(_Found(place, trial.requests))
    return found


def _worst_case(targets: list[Target], found: list[_Found], optima: list[Floats]) -> WorstCase:
    """Play one agent on all the sequences that were found, and return the worst for it."""
    plays, is_stochastic = _replay_all(targets, found)
    repairs = max(episode.repairs for played in plays for episode in played)
    worst = int(np.argmax([_excess(*pair).mean() for pair in zip(plays, optima, strict=True)]))
    target = targets[found[worst].map]
    played = plays[worst]
    if is_stochastic:  # evaluate again on fresh seeds, to remove selection bias
        played = target.replay([found[worst].requests] * _PLAYS_TO_SCORE)
    excess = _excess(played, optima[worst])
    return WorstCase(
        target.problem, played[0], excess, repairs, len(played) if is_stochastic else 1
    )


def _replay_all(targets: list[Target], found: list[_Found]) -> tuple[list[list[Episode]], bool]:
    """Return the agent's episodes on each sequence, and whether the agent is stochastic."""
    parts = []
    is_stochastic = False
    for map_place, target in enumerate(targets):
        places = [place for place, each in enumerate(found) if each.map == map_place]
        if sequences := [found[place].requests for place in places]:
            is_stochastic = is_stochastic or target.is_stochastic(sequences)
            played = target.replay(sequences * (_PLAYS_TO_CHOOSE if is_stochastic else 1))
            parts.append((places, [played[i :: len(places)] for i in range(len(places))]))
    return in_order(parts), is_stochastic


def _excess(played: list[Episode], optimum: Floats) -> Floats:
    """Return the mean cost_t above an upper bound on OPT_t. That cost is such a bound too."""
    costs = np.mean([episode.cost for episode in played], axis=0)
    return cost_above(np.minimum(optimum, costs), costs)
