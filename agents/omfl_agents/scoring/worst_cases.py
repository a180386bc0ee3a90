"""Attacks all agents of a comparison, and gives each the worst of all the sequences found."""

from typing import NamedTuple

import numpy as np

from omfl_agents.agent import Agent
from omfl_agents.attacks.search import Search, default_budget
from omfl_agents.attacks.target import Target
from omfl_agents.experiment import seeds
from omfl_agents.experiment.episodes import Episode, Episodes, in_order
from omfl_agents.experiment.per_map import PerMapAgent
from omfl_agents.formatting import counted
from omfl_agents.progress import Advance, bar, waiting
from omfl_agents.scoring.optima import upper_bounds
from omfl_agents.scoring.results import Attack, Results, WorstCase
from omfl_agents.scoring.scores import excess_over
from omfl_gym.arrays import Array, Floats
from omfl_gym.optimum.methods import has_minimax, needs_solver
from omfl_gym.optimum.small_games import solve_game

_MAPS_OPENED = 16
_MAPS_SEARCHED = 4
_FINALISTS = 4  # of a search, where their exact optimum is cheap
_PLAYS_TO_CHOOSE = 8  # of one sequence, by an agent that uses chance
_PLAYS_TO_SCORE = 32


class _Found(NamedTuple):
    map: int  # its place among the maps under attack
    requests: Array


def add_worst_cases(
    results: Results,
    test: Episodes,
    agents: dict[str, Agent],
    budget: int | None,
    time_limit: float | None,
    progress: bool,
) -> None:
    """Fill in the attacked regrets. `budget` is how many sequences to try on each agent."""
    length = max(len(each.requests) for played in results._played.values() for each in played)
    budget = budget or default_budget(test.problem, length)
    seed = seeds.for_attacking(results.seed)
    maps = test.by_map[:_MAPS_OPENED]
    problems = [part.problem for _, part in maps]

    def targets_of(agent: Agent) -> list[Target]:
        players = [
            agent.make(part.config) if isinstance(agent, PerMapAgent) else agent for _, part in maps
        ]
        return [Target(*pair, length, seed) for pair in zip(players, problems, strict=True)]

    found: list[_Found] = []
    for name, agent in agents.items():
        if not agent._sees_future:
            regrets = results.agents[name].regrets
            played = results._played[name]
            worst_usual = [played[max(rows, key=regrets.__getitem__)].requests for rows, _ in maps]
            with bar(f"Attacking {name}", budget, progress) as advance:
                found += _search(targets_of(agent), worst_usual, budget, seed, advance)
    found = list({(each.map, each.requests.tobytes()): each for each in found}.values())
    cases = [(problems[each.map], each.requests) for each in found]
    optima, is_exact = upper_bounds(cases, time_limit, progress)
    with waiting("Trying every sequence on every agent", progress):
        for name, agent in agents.items():
            _record_worst(results, name, targets_of(agent), found, optima)

    minimax = None
    if has_minimax(test.problem, length):  # the value of any one map holds for them all
        worst_maps = {case.problem for case in results._worst_cases.values()}
        minimax = max(solve_game(problem, length).value for problem in worst_maps)
    results.attack = Attack(budget, length, len(maps), is_exact, minimax)


def _search(
    targets: list[Target], given: list[Array], budget: int, seed: int, advance: Advance
) -> list[_Found]:
    """The budget goes to the maps on which the known opponents and `given` do most harm."""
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


def _record_worst(
    results: Results, name: str, targets: list[Target], found: list[_Found], optima: list[Floats]
) -> None:
    row = results.agents[name]
    plays, uses_chance = _plays_of_each(targets, found)
    repairs = max(episode.repairs for played in plays for episode in played)
    worst = int(np.argmax([_excess(*pair).mean() for pair in zip(plays, optima, strict=True)]))
    target = targets[found[worst].map]
    requests = found[worst].requests
    played = plays[worst]
    if uses_chance:  # the plays that chose it were unlucky ones
        played = target.replay([requests] * _PLAYS_TO_SCORE)
        row.notes.append(f"uses chance, so 'attacked' is the mean of {_PLAYS_TO_SCORE} plays")
    if row.sees_future:
        row.notes.append("was only played on the sequences that were found for the others")
    if repairs:
        row.notes.append(f"an attack forced {counted(repairs, 'repair')} in one episode")
    excess = _excess(played, optima[worst])
    row.attacked_regret = float(excess.mean())
    row.attack = requests.tolist()
    row.attack_map_seed = target.problem.map_seed
    row.attack_repairs = None if target.problem.threshold is None else repairs
    results._worst_cases[name] = WorstCase(target.problem, played[0], excess)


def _plays_of_each(targets: list[Target], found: list[_Found]) -> tuple[list[list[Episode]], bool]:
    """How the agent plays each sequence, and whether it uses chance."""
    parts = []
    uses_chance = False
    for map_place, target in enumerate(targets):
        places = [place for place, each in enumerate(found) if each.map == map_place]
        if sequences := [found[place].requests for place in places]:
            uses_chance = uses_chance or target.uses_chance(sequences)
            played = target.replay(sequences * (_PLAYS_TO_CHOOSE if uses_chance else 1))
            parts.append((places, [played[i :: len(places)] for i in range(len(places))]))
    return in_order(parts), uses_chance


def _excess(played: list[Episode], optimum: Floats) -> Floats:
    """The mean cost_t above an upper bound on OPT_t. What a player achieves is such a bound too."""
    costs = np.mean([episode.cost for episode in played], axis=0)
    return excess_over(np.minimum(optimum, costs), costs)
