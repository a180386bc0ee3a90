"""Attacks all agents of a comparison, and gives each the worst of all the sequences found."""

from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from omfl_agents.agent import Agent
from omfl_agents.attacks.search import Search, default_budget
from omfl_agents.attacks.target import PLAYS_TO_NOTICE_CHANCE, Target, moves_vary
from omfl_agents.experiment import seeds
from omfl_agents.experiment.episodes import Episode, Episodes, in_order
from omfl_agents.experiment.per_map import PerMapAgent
from omfl_agents.progress import Advance, bar
from omfl_agents.scoring import notes
from omfl_agents.scoring.optima import Optima, upper_bounds
from omfl_agents.scoring.results import Attack, WorstCase
from omfl_agents.scoring.scores import Score, additive_terms, cost_above, ratio_curve, regret_curve
from omfl_gym import checks
from omfl_gym.arrays import Array, Floats
from omfl_gym.optimum.curves import Curve
from omfl_gym.optimum.methods import has_minimax, needs_solver
from omfl_gym.optimum.small_games import solve_game
from omfl_gym.problem.description import Problem

_MAPS_SCREENED = 16
_MAPS_SEARCHED = 4
_FINALISTS = 4  # of a search, where their exact optimum is cheap
_PLAYS_TO_CHOOSE = 8  # of one sequence, by a stochastic agent
_PLAYS_TO_SCORE = 32


class _Found(NamedTuple):
    """A sequence that a search found, with its map."""

    map: int  # an index into the maps under attack
    requests: Array


class _Plays(NamedTuple):
    """Episodes that were played, each with its optimum and its problem."""

    episodes: list[Episode]
    optima: list[Curve]
    problems: list[Problem]


class Attacker:
    """The attacks of one comparison. `attack` and `ratio` are the arguments of `compare`."""

    def __init__(self, test: Episodes, attack: Any, ratio: float | None, progress: bool) -> None:
        self.test = test
        self.ratio = ratio
        self.progress = progress
        self.seed = seeds.for_attacking(test.seeds[0])
        self.maps = test.by_map[:_MAPS_SCREENED]
        self.budget: int | None = None
        self.given: list[Array] = []  # sequences that take the place of a search
        if isinstance(attack, list | tuple | np.ndarray):
            is_nested = len(attack) > 0 and isinstance(attack[0], list | tuple | np.ndarray)
            for requests in attack if is_nested else [attack]:
                self.given.append(checks.nodes("attack", requests, test.problem.n).astype(np.int32))
        elif not isinstance(attack, bool):
            self.budget = checks.whole("attack", attack, 1)

    def run(
        self,
        rows: dict[str, list[Agent]],
        played: dict[str, list[Episode]],
        optima: Optima,
        scores: dict[str, Score],
        time_limit: float | None,
    ) -> tuple[Attack, dict[str, WorstCase], dict[str, Score]]:
        """Attack every row, and return its worst case, and its score with what was found."""
        sequences = self.given or [each.requests for row in played.values() for each in row]
        length = max(map(len, sequences))
        budget = len(self.given) or self.budget or default_budget(self.test.problem, length)
        found = [_Found(place, each) for place in range(len(self.maps)) for each in self.given]
        for name, agents in rows.items():
            if not (self.given or scores[name].sees_future):
                usual = _Plays(played[name], optima.curves[name], self.test.problems * len(agents))
                found += self._search_row(name, agents, usual, length, budget)
        found = list({(each.map, each.requests.tobytes()): each for each in found}.values())
        cases = [(self.maps[each.map][1].problem, each.requests) for each in found]
        bounds, is_exact = upper_bounds(cases, time_limit, self.progress)

        worst_cases = {}
        attacked = {}
        with bar("Trying every sequence on every agent", len(rows), self.progress) as advance:
            for name, agents in rows.items():
                targets = [self._targets(agent, length) for agent in agents]
                worst_cases[name], plays = _worst_case(targets, found, bounds)
                usual = _Plays(played[name], optima.curves[name], self.test.problems * len(agents))
                attacked[name] = self._score(scores[name], worst_cases[name], usual, plays)
                advance(1)

        minimax = None
        if has_minimax(self.test.problem, length):  # the value of any one map holds for them all
            worst_maps = {case.problem for case in worst_cases.values()}
            minimax = max(solve_game(problem, length).value for problem in worst_maps)
        return Attack(budget, length, len(self.maps), is_exact, minimax), worst_cases, attacked

    def _targets(self, agent: Agent, length: int) -> list[Target]:
        """Return the agent on each of the maps under attack."""
        targets = []
        for _, part in self.maps:
            player = agent.make(part.config) if isinstance(agent, PerMapAgent) else agent
            targets.append(Target(player, part.problem, length, self.seed))
        return targets

    def _search_row(
        self, name: str, agents: list[Agent], usual: _Plays, length: int, budget: int
    ) -> list[_Found]:
        """Search against each agent of a row: for its regret, and then for its additive term."""
        pairs = zip(usual.episodes, usual.optima, strict=True)
        aims: dict[float | None, list[float]] = {
            None: [regret_curve(*pair).mean() for pair in pairs]
        }
        if self.ratio is not None:
            aims[self.ratio] = additive_terms(usual.episodes, usual.optima, self.ratio)
        found = []
        with bar(f"Attacking {name}", budget * len(agents) * len(aims), self.progress) as advance:
            for (place, agent), (ratio, values) in product(enumerate(agents), aims.items()):
                first = place * len(self.test)
                searches = []
                for target, (rows, _) in zip(self._targets(agent, length), self.maps, strict=True):
                    worst = max((first + row for row in rows), key=values.__getitem__)
                    searches.append(
                        Search(target, self.seed, [usual.episodes[worst].requests], ratio)
                    )
                found += _run_searches(searches, budget, advance)
        return found

    def _score(self, row: Score, case: WorstCase, usual: _Plays, attacked: _Plays) -> Score:
        """Return the score with the worst case, and with the extremes of all that was played."""
        plays = _Plays(
            usual.episodes + attacked.episodes,
            usual.optima + attacked.optima,
            usual.problems + attacked.problems,
        )
        ratios = np.concatenate(list(map(ratio_curve, plays.episodes, plays.optima)))
        row = replace(
            row,
            attacked_regret=float(case.excess.mean()),
            attack=case.episode.requests.tolist(),
            attack_map_seed=case.problem.map_seed,
            attack_repairs=None if case.problem.threshold is None else case.repairs,
            max_ratio=float(ratios.max()) if len(ratios) else None,
            notes=row.notes + notes.on_attack(case, row),
        )
        if self.ratio is None:
            return row
        terms = additive_terms(plays.episodes, plays.optima, self.ratio)
        worst = int(np.argmax(terms))
        return replace(
            row,
            additive_term=terms[worst],
            additive_attack=plays.episodes[worst].requests.tolist(),
            additive_attack_map_seed=plays.problems[worst].map_seed,
        )


def _run_searches(searches: list[Search], budget: int, advance: Advance) -> list[_Found]:
    """Share the budget among the maps on which the first trials did most harm."""
    order = sorted(range(len(searches)), key=lambda place: -searches[place].survivors[0].fitness)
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


def _worst_case(
    targets: list[list[Target]], found: list[_Found], bounds: list[Floats]
) -> tuple[WorstCase, _Plays]:
    """Play a row's agents on all the sequences. Return the worst for their mean, and the plays."""
    plays = _replay_all(targets, found, PLAYS_TO_NOTICE_CHANCE)
    is_stochastic = any(moves_vary(own) for by_agent in plays for own in by_agent)
    if is_stochastic:
        plays = _replay_all(targets, found, _PLAYS_TO_CHOOSE)
    pooled = [[episode for own in by_agent for episode in own] for by_agent in plays]
    worst = int(np.argmax([_excess(*pair).mean() for pair in zip(pooled, bounds, strict=True)]))
    scored = pooled[worst]
    if is_stochastic:  # evaluate again on fresh seeds, to remove selection bias
        (by_agent,) = _replay_all(targets, [found[worst]], _PLAYS_TO_SCORE)
        scored = [episode for own in by_agent for episode in own]
        pooled[worst] += scored

    everything = _Plays([], [], [])
    for each, episodes, bound in zip(found, pooled, bounds, strict=True):
        for episode in episodes:
            optimum = np.minimum(bound, episode.cost)
            everything.episodes.append(episode)
            everything.optima.append(Curve(np.arange(1, len(bound) + 1), optimum, optimum))
            everything.problems.append(targets[0][each.map].problem)
    case = WorstCase(
        targets[0][found[worst].map].problem,
        scored[0],
        _excess(scored, bounds[worst]),
        max(episode.repairs for episode in everything.episodes),
        _PLAYS_TO_SCORE if is_stochastic else 1,
    )
    return case, everything


def _replay_all(
    targets: list[list[Target]], found: list[_Found], plays: int
) -> list[list[list[Episode]]]:
    """Return, for each sequence and each agent, that many episodes."""
    parts = []
    for map_place in sorted({each.map for each in found}):
        places = [place for place, each in enumerate(found) if each.map == map_place]
        sequences = [found[place].requests for place in places]
        by_agent = [on_maps[map_place].replay_often(sequences, plays) for on_maps in targets]
        parts.append((places, [list(each) for each in zip(*by_agent, strict=True)]))
    return in_order(parts)


def _excess(played: list[Episode], optimum: Floats) -> Floats:
    """Return the mean cost_t above an upper bound on OPT_t. That cost is such a bound too."""
    costs = np.mean([episode.cost for episode in played], axis=0)
    return cost_above(np.minimum(optimum, costs), costs)
