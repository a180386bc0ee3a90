"""The one owner of what is practice and what is test."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from omfl_agents.agent import Agent
from omfl_agents.experiment import seeds
from omfl_agents.experiment.episodes import Episodes, Pool, affordable_lanes, require_room
from omfl_agents.experiment.playing import play
from omfl_agents.experiment.windows import Duration, Span, consecutive, sliding, suggestion
from omfl_agents.seen import Origin, Seen
from omfl_gym import checks
from omfl_gym.arrays import Array, Ints, Observation
from omfl_gym.engine.setup import Setup
from omfl_gym.opponents import Opponent
from omfl_gym.requests.generators import Generator, Windows

EARLIER_SHARE = 0.7  # of a list: all that training and tuning may see
_TRAINING_SHARE = 2 / 3  # of that part: long enough for the same scale of costs, yet varied
_LONGEST_TRAINING = 4096
_VALIDATION_REQUESTS = 65_536
_MAPS_TO_CHOOSE_ON = 16  # in tuning and validation, which take longer with each map
_POOL_EPISODES, _POOL_REQUESTS = 2048, 4_000_000


class Standing(NamedTuple):
    """What the test can say of an agent, given what it has seen."""

    reach: int  # how far into the list under test its practice may have looked
    has_seen_test: bool  # for certain
    is_accounted_for: bool  # whether all that it learned from is known
    notes: list[str]


class Experiment:
    """Practice and test episodes of one setup, which never meet.

    Random episodes are kept apart by their seeds. Of a list, the first 70% is for practice. The
    test is the whole list, or with a `window` consecutive windows of the rest: a backtest.
    """

    def __init__(self, setup: Setup, window: Any = None) -> None:
        self.setup, self.problem, source = setup, setup.problem, setup.requests
        self.sequence: Array | None = None  # if every episode has the same requests
        self.draws_windows = isinstance(source, Windows) and source.length < len(source.requests)
        if isinstance(source, Windows) and not self.draws_windows:
            self.sequence = checks.nodes("requests", source.requests, self.problem.n)
            self.sequence = self.sequence[: setup.horizon]
        if self.sequence is not None and setup.atlas is not None:
            raise ValueError("a list of requests belongs to one map; give one map_seed")
        self.length = 0 if self.sequence is None else len(self.sequence)
        self.earlier = max(int(EARLIER_SHARE * self.length), 1)
        self.window = None if window is None else self._checked(window)
        self.tuned: dict[str, tuple[dict[str, Any], list[str]]] = {}  # so that none is tuned twice
        self.spans: list[Span] = []  # a backtest's windows
        if self.window is not None:
            self.spans = consecutive(self.window, self.earlier, self.length)
            if not self.spans:
                raise ValueError(
                    f"window {self.window} is longer than the last 30% of the list, which has "
                    f"{self.length - self.earlier:,} requests; {self.better_window}"
                )

    def _checked(self, window: Any) -> int | Duration:
        if self.sequence is None:
            raise ValueError("window is for a list or a log: give --log, or a list as requests")
        if isinstance(window, str):
            raise ValueError(
                f"window must be a number of requests, not {window!r}; "
                "only the command line takes a duration"
            )
        return window if isinstance(window, Duration) else checks.whole("window", window, 1)

    @property
    def better_window(self) -> str:
        return suggestion(self.window, self.earlier, self.length)

    @property
    def tests_whole_list(self) -> bool:
        """Whether the test is a list as one episode, and not a backtest."""
        return self.sequence is not None and self.window is None

    @property
    def never_varies(self) -> bool:
        """Whether an opponent that leaves nothing to chance makes all episodes alike."""
        source = self.setup.requests
        return isinstance(source, Opponent) and source.deterministic and self.setup.atlas is None

    def longest_episode(self, user: str) -> int:
        """The most requests that a test episode has. `user` names what needs to know."""
        if self.spans:
            return max(end - first for first, end in self.spans)
        return self.setup.known_length(user)

    # Practice

    @cached_property
    def practice(self) -> Setup:
        """What training may draw its episodes from."""
        if self.sequence is None:
            return self.setup
        earlier = self.sequence[: self.earlier]
        if isinstance(self.window, Duration):
            lists = [earlier[first:end] for first, end in sliding(self.window, self.earlier)]
            return replace(self.setup, requests=Pool(lists or [earlier]))
        varied = min(max(int(_TRAINING_SHARE * self.earlier), 1), _LONGEST_TRAINING)
        length = min(self.window or varied, self.earlier)
        return replace(self.setup, requests=Windows(earlier, length), horizon=length)

    @cached_property
    def _on_few_maps(self) -> Setup:
        if self.setup.atlas is None:
            return self.practice
        return replace(self.practice, atlas=self.setup.atlas.thinned(_MAPS_TO_CHOOSE_ON))

    def quick_practice(self, seed: int) -> Setup:
        """`practice`, but a user's Python function is called for a pool of episodes only once."""
        if isinstance(self.practice.requests, Generator):
            return self.practice
        return self.pooled_practice(seed)

    def pooled_practice(self, seed: int) -> Setup:
        """`practice`, with its episodes drawn in advance, unless they come from an opponent."""
        source = self.practice.requests
        if isinstance(source, Opponent | Pool):
            return self.practice
        count = max(_POOL_REQUESTS // self.practice_length, 64)
        count = min(count, _POOL_EPISODES * (8 if isinstance(source, Generator) else 1))
        first = seeds.for_users_training(seed, 0)
        pool = Pool(Episodes(self._on_few_maps, range(first, first + count)).sequences)
        return replace(self.practice, requests=pool)

    def seen_by(self, origin: Origin) -> Seen:
        """What an agent has seen once it has practised here."""
        if self.sequence is not None:
            return Seen.of_list(origin, self.sequence[: self.earlier])
        return seen_in(self.setup, origin)

    @property
    def tunes_on_one_episode(self) -> bool:
        return self.never_varies or self.tests_whole_list

    @cached_property
    def tuning_length(self) -> int:
        """The requests of a typical episode of `tuning`."""
        return self.earlier if self.tests_whole_list else self.practice_length

    @cached_property
    def practice_length(self) -> int:
        ((_, first),) = Episodes(self.practice, [seeds.TUNING]).by_map
        return len(
            play(_Idle(first.problem), first)[0].cost if first.reacts else first.sequences[0]
        )

    def tuning(self, count: int) -> Episodes:
        """Episodes like those of the test. For a list that is tested whole, its first 70%."""
        if self.sequence is not None and self.window is None:
            return Episodes(self.setup, [seeds.TUNING], [self.sequence[: self.earlier]])
        count = 1 if self.never_varies else count
        return Episodes(self._on_few_maps, range(seeds.TUNING, seeds.TUNING + count))

    @cached_property
    def validation(self) -> Episodes:
        """For choosing among the policies that a training passes through."""
        fewest = 32 if self.sequence is None else 6  # windows of one list overlap anyway
        count = min(max(_VALIDATION_REQUESTS // self.practice_length, fewest), 256)
        count = 1 if self.never_varies else affordable_lanes(self.practice, count)
        return Episodes(self._on_few_maps, range(seeds.VALIDATION, seeds.VALIDATION + count))

    # Test

    def test(self, count: int, seed: int) -> Episodes:
        """`count` episodes from `seed` on; of a list, as many as it has."""
        count = checks.whole("episodes", count, 1)
        lists = self._test_lists(count)
        count = count if lists is None else len(lists)
        require_room(count, 1)
        first = seeds.for_testing(seed, count)
        return Episodes(self.setup, range(first, first + count), lists)

    def _test_lists(self, count: int) -> list[Array] | None:
        if self.sequence is not None:
            return [self.sequence[first:end] for first, end in self.spans] or [self.sequence]
        source = self.setup.requests
        if isinstance(source, Windows):
            requests = checks.nodes("requests", source.requests, self.problem.n)
            distinct = len(requests) - checks.whole("length", source.length, 1, len(requests)) + 1
            if distinct <= count:
                require_room(distinct, self.setup.horizon)
                return [requests[first : first + self.setup.horizon] for first in range(distinct)]
        return None

    def standing(self, agent: Agent, test: Episodes) -> Standing:
        seen, notes = agent._seen, []
        is_accounted_for = seen.origin is not Origin.USERS_MODEL
        if seen.maps and test.map_seeds and seen.origin is not Origin.TUNING:
            tested = set(test.map_seeds)
            known = sum(map_seed in seen.maps for map_seed in tested)
            notes.append(f"was trained on {known or 'none'} of these {len(tested):,} maps")
        if self.sequence is None:
            shared = range(
                max(seen.seeds.start, test.seeds[0]), min(seen.seeds.stop, test.seeds[-1] + 1)
            )
            if shared and not self.never_varies:
                notes.append(
                    f"going by its seed, it was trained on {len(shared):,} of these episodes; "
                    f"train on omfl_agents.make_vec_env, or compare from seed {seen.seeds.stop:,}"
                )
            return Standing(0, False, is_accounted_for, notes)

        reach = self.reach_of(seen) if seen.requests else agent.seen_requests or 0
        is_same_list = not seen.requests or seen.is_start_of(self.sequence)
        has_seen_test = is_same_list and reach > self.earlier
        if not is_same_list:
            notes.append("was trained on another list, which may overlap any of this one")
        elif has_seen_test and self.window is not None:
            notes.append("has seen requests of the test windows, and so gets no verdict")
        elif not is_accounted_for and self.window is None:
            notes.append("was trained elsewhere, so no request counts as unseen by it")
        elif not is_accounted_for or (seen.origin is Origin.USERS_CODE and not reach):
            notes.append(
                f"requests after {self.earlier:,} are a fair test only if it never saw them, "
                "which cannot be checked here"
            )
        return Standing(reach, has_seen_test, is_accounted_for, notes)

    def reach_of(self, seen: Seen) -> int:
        """How far into the list an agent may have looked. Another list may hold any part of it."""
        if self.sequence is None or not seen.requests:
            return 0
        return seen.requests if seen.is_start_of(self.sequence) else self.length


def seen_in(setup: Setup, origin: Origin) -> Seen:
    """What an agent has seen once it has played any of a setup's episodes."""
    seen = Seen.of_list(origin, _listed_requests(setup))
    return seen if setup.atlas is None else replace(seen, maps=setup.atlas.seeds)


def _listed_requests(setup: Setup) -> Array | None:
    """The list that a setup's episodes are taken from, if there is one."""
    source = setup.requests
    if not isinstance(source, Windows):
        return None
    is_whole = source.length == len(source.requests)
    return np.asarray(source.requests)[: setup.horizon if is_whole else None]


class _Idle(Agent):
    """Shows how long an opponent's episodes are."""

    def act(self, observations: Observation) -> Ints:
        return np.zeros(len(observations["demand"]), np.int64)
