"""The sentences that a comparison prints under its table."""

from omfl_agents.agent import Agent
from omfl_agents.baselines.stay import Stay
from omfl_agents.experiment.episodes import Episode, Episodes
from omfl_agents.experiment.per_map import agent_for
from omfl_agents.experiment.playing import mean_costs, outcome_of
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.experiment.windows import FEWEST_WINDOWS, Window
from omfl_agents.formatting import counted, format_range
from omfl_agents.sb3.model_agent import is_plain_model, plays_move_policy
from omfl_agents.scoring.leakage import Leakage, Unseen
from omfl_agents.scoring.optima import Optima, are_exact, widest_gap
from omfl_agents.scoring.results import WorstCase
from omfl_agents.scoring.scores import Score, cost_above
from omfl_gym.wording import option, worded

ONE_EPISODE = "One episode gives no interval, and so no verdict."
CHECKPOINTS_IGNORED = "Regret is over every t and not the checkpoints, as the floor is."


def why_no_verdict(
    split: TrainTestSplit, episodes: int, reference: Score, leakage: Leakage
) -> str | None:
    """Return the reason why no agent gets a verdict, if any. `leakage` is the reference's."""
    if split.draws_windows:
        return (
            "Windows from anywhere in a list overlap each other and the training data, so they "
            "give no interval and no verdict. Pass the list itself as requests, with window=N."
        )
    if split.window is not None and split.separate_windows < FEWEST_WINDOWS:
        return (
            f"A verdict needs at least {FEWEST_WINDOWS} windows that do not overlap, and the last "
            f"30% of the requests hold {split.separate_windows}; {split.better_window}."
        )
    if split.tests_whole_list:
        return f"{ONE_EPISODE} For that, test on windows of the list: {split.better_window}."
    if episodes == 1:
        return ONE_EPISODE
    if reference.broke_constraint:
        return "The reference broke the constraint, so there is no verdict against it."
    if leakage.has_seen_test:
        return "The reference has seen requests of the test, so there is no verdict against it."
    return None


def on_optimum(optima: Optima) -> list[str]:
    """Say at which t the optimum was solved, and whether it is only bounded."""
    notes = []
    if optima.checkpoints is not None:
        notes.append(
            f"The optimum was solved at {optima.checkpoints} checkpoints, once for all agents. "
            "Regret is the mean over those, and the peaks also look at early t. On the same "
            "requests the optimum cancels, so differences, verdicts and ranks use every t."
        )
    if not are_exact(optima.curves):
        advice = "More time would not help, but fewer nodes or facilities would."
        if optima.ran_out:
            advice = "The time ran out: a longer time limit or fewer checkpoints may narrow it."
        notes.append(
            f"The optimum is only bounded, within {widest_gap(optima.curves):.2%} at worst. Regret "
            f"is shown as the range that the bounds allow, and ratios and terms are upper bounds. "
            f"{advice}"
        )
    return notes


def on_split(split: TrainTestSplit, test: Episodes, has_verdicts: bool) -> list[str]:
    """Say how the test episodes relate to those that tuning saw."""
    if split.window is not None:
        return _on_backtest(split, split.window, has_verdicts)
    notes = []
    if test.map_seeds:
        notes.append(
            f"The episodes drew {counted(len(set(test.map_seeds)), 'map')}, and the intervals hold "
            "for those maps. A tuned baseline has one setting for all, chosen on other episodes of "
            "the same maps."
        )
    if not test.reacts:
        return notes
    note = (
        "The opponent reacts to the player, so the sequences of requests differ between agents. "
        "Each is scored against the optimum of the sequence that it provoked."
    )
    if split.never_varies:
        note += (
            " It leaves nothing to chance, so tuning met the very same opponent. An agent that did "
            "not train against it is at a disadvantage."
        )
    return [*notes, note]


def _on_backtest(split: TrainTestSplit, window: Window, has_verdicts: bool) -> list[str]:
    first = split.spans[0][0] + 1
    last = split.spans[-1][1]
    notes = [
        f"Tuning saw only requests 1 to {split.train_end:,}. The test is requests {first:,} to "
        f"{last:,}, cut into {counted(len(split.spans), 'window')}. Each begins with no demand, "
        "and with the facilities where they first stood."
    ]
    if split.test_part.row_starts is not None:
        notes.append("No row is cut in two, so a window goes on to the end of its last row.")
    if has_verdicts:
        notes.append(
            "A verdict covers windows of this size in this stretch of the log. It allows for "
            "demand that persists for a few windows, but not for a trend through the whole test."
        )
    if split.stride is None and (stride := split.test_part.useful_stride(window)):
        notes.append(
            f"The results depend on where the windows are cut; "
            f"{option('stride', stride)} averages that out."
        )
    return notes


def on_unseen(unseen: Unseen, length: int) -> str:
    """Say which part of a list that was played whole no agent had seen."""
    who = " and ".join(["Tuning", *(f"training of {name}" for name in unseen.trained)])
    if unseen.first is None:
        return f"{who} may have seen all {length:,} requests; none counts as unseen."
    return (
        f"{who} saw only requests 1 to {unseen.first - 1:,}. Requests {unseen.first:,} to "
        f"{length:,} were not seen; 'unseen' is the regret over those."
    )


def on_pooled_seeds(row: Score) -> list[str]:
    if (count := len(row.regret_by_seed)) == 1:
        return []
    spread = format_range(row.regret_by_seed)
    return [f"pools {count} seeds, from {spread}, which its interval allows for"]


def on_single_seeds(names: list[str]) -> list[str]:
    if not names:
        return []
    return [
        f"A verdict on or against {' or '.join(names)} is for that one training seed, and another "
        "seed may get another. To allow for that, train several, and list them under one label."
    ]


def on_fewer_episodes(count: int) -> str:
    return (
        f"The map is large, so only {count} episodes were played; {option('episodes')} sets "
        "their number."
    )


def on_interventions(title: str, count: int) -> str:
    return f"the {title} stepped in {counted(count, 'time')} in all"


def on_attack(case: WorstCase, row: Score) -> list[str]:
    """Say what a reader should know of one agent's attacked regret."""
    notes = []
    if case.plays > 1:
        notes.append(f"uses chance, so 'attacked' is the mean of {case.plays} plays")
    if len(row.regret_by_seed) > 1:
        notes.append("'attacked' is the mean of its seeds on one sequence; one seed may do worse")
    if row.sees_future:
        notes.append("was only played on the sequences that were found for the others")
    if case.repairs:
        notes.append(f"an attack forced {counted(case.repairs, 'repair')} in one episode")
    return notes


def on_failed_learning(agent: Agent, played: list[Episode], test: Episodes) -> list[str]:
    """Name the remedies, if a model of the plain environment does no better than never moving."""
    if not is_plain_model(agent):
        return []
    has_move_policy = plays_move_policy(agent)
    if has_move_policy and test.problem.threshold is not None:
        return []  # In M-OMFL, the repairs make never moving as good as DGA.
    own = outcome_of(played, test)
    staying = mean_costs(agent_for(test.config, lambda config: Stay(config.problem)), test)
    if not own.repaired and cost_above(own.costs, staying.costs).mean() > 0:
        return []
    remedy = "pass omfl_agents.MovePolicy in place of a stock policy"
    if has_move_policy:
        remedy = "train its MovePolicy for longer, with the README's settings and reward='regret'"
    return [
        f"does no better than never moving; on the plain environment, {remedy}, or else train on "
        "the decision view, which omfl_agents.make_vec_env gives"
    ]


def on_arbitrary_start() -> str:
    remedy = worded(
        "start='best' for the best sites on the training data, or today's nodes as start",
        "--start with today's sites, or --start best for the best sites on the training data",
    )
    return (
        "The start is arbitrary: the facilities begin on the map's first nodes, so most of a "
        f"saving against staying may be only the walk away from there. Give {remedy}."
    )
