"""Checks whether test data leaked into an agent's training, and finds the part that did not."""

from typing import NamedTuple

import numpy as np

from omfl_agents.agent import Agent, Origin, TrainingData
from omfl_agents.experiment.episodes import Episode, Episodes
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.scoring.optima import Optima, at_checkpoints
from omfl_agents.scoring.scores import regret_curve
from omfl_gym.wording import option


class Leakage(NamedTuple):
    """How much of the test an agent may have seen in its training."""

    seen_until: int  # how far into the list under test the agent's training may have looked
    has_seen_test: bool  # True only if the leak is certain
    is_accounted_for: bool  # whether all of the agent's training data is known
    notes: list[str]


def leakage_of(split: TrainTestSplit, agents: list[Agent], test: Episodes) -> Leakage:
    """Compare the training data of a row's agents with the test episodes."""
    found = [_leakage_of_one(split, agent, test) for agent in agents]
    return Leakage(
        max(each.seen_until for each in found),
        any(each.has_seen_test for each in found),
        all(each.is_accounted_for for each in found),
        [note for each in found for note in each.notes],
    )


def _leakage_of_one(split: TrainTestSplit, agent: Agent, test: Episodes) -> Leakage:
    seen = agent._seen
    notes = []
    is_accounted_for = seen.origin is not Origin.USERS_MODEL
    if (seen.maps or seen.earlier_maps) and test.map_seeds and seen.origin is not Origin.TUNING:
        notes.append(_note_on_maps(seen, set(test.map_seeds)))
    if split.sequence is None:
        shared = range(
            max(seen.seeds.start, test.seeds[0]), min(seen.seeds.stop, test.seeds[-1] + 1)
        )
        if shared and not split.never_varies:
            notes.append(
                f"going by its seed, it was trained on {len(shared):,} of these episodes; "
                f"train on omfl_agents.make_vec_env, or compare from seed {seen.seeds.stop:,}"
            )
        return Leakage(0, False, is_accounted_for, notes)

    seen_until = split.seen_until(seen) if seen.requests else agent.seen_requests or 0
    is_reordered = split.seen_until_by_place(seen) is not None
    is_same_list = not seen.requests or is_reordered or seen.is_start_of(split.sequence)
    if is_reordered:
        notes.append(
            "was trained on this log with rows of the same time sorted by place; train it again, "
            f"or read the log with {option('ties', 'place')}"
        )
    has_seen_test = is_same_list and seen_until > split.train_end
    if not is_same_list:
        notes.append("was trained on another list, which may overlap any of this one")
    elif has_seen_test and split.window is not None:
        has = "has" if seen.opening or seen.requests <= split.length else "may have"
        notes.append(f"{has} seen requests of the test windows, and so gets no verdict")
    elif not is_accounted_for and split.window is None:
        notes.append("was trained elsewhere, so no request counts as unseen by it")
    elif not is_accounted_for or (seen.origin is Origin.USERS_CODE and not seen_until):
        notes.append(
            f"requests after {split.train_end:,} are a fair test only if it never saw them, "
            "which cannot be checked here"
        )
    return Leakage(seen_until, has_seen_test, is_accounted_for, notes)


def _note_on_maps(seen: TrainingData, tested: set[int]) -> str:
    known = sum(seed in seen.maps or seed in seen.earlier_maps for seed in tested)
    if seen.origin is not Origin.USERS_MODEL:
        return f"was trained on {known or 'none'} of these {len(tested):,} maps"
    if known:
        return f"was trained on at least {known} of these {len(tested):,} maps"
    return (
        f"has no record of training on these {len(tested):,} maps; only the environment that it "
        "was built on, and its present one, leave a record"
    )


class Unseen(NamedTuple):
    """The end of a list that was played whole, which neither tuning nor any training has seen."""

    first: int | None  # its first t; None if all of the list may have been seen
    trained: list[str]  # the agents whose training saw a part of the list
    regrets: dict[str, float]  # over that end, of each agent whose training data is known


def unseen_part(
    split: TrainTestSplit,
    agents: dict[str, list[Agent]],
    leakages: dict[str, Leakage],
    played: dict[str, list[Episode]],
    optima: Optima,
) -> Unseen:
    """Find the end of the list that no agent has seen, and each agent's regret over it."""
    known = [name for name in agents if leakages[name].is_accounted_for]
    seen_until = max([split.train_end, *(leakages[name].seen_until for name in known)])
    trained = [
        name
        for name in known
        if leakages[name].seen_until
        and any(agent._seen.origin is not Origin.TUNING for agent in agents[name])
    ]
    if seen_until >= split.length:
        return Unseen(None, trained, {})
    regrets = {}
    for name in known:
        if not any(agent._sees_future for agent in agents[name]):
            optimum = at_checkpoints(optima.curves[name][0], optima.checkpoints)
            regret = np.mean([regret_curve(episode, optimum) for episode in played[name]], axis=0)
            regrets[name] = float(regret[optimum.times > seen_until].mean())
    return Unseen(seen_until + 1, trained, regrets)
