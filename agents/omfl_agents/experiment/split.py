"""The train-test split. No other module decides what is training data and what is test data."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from omfl_agents.agent import Agent, Origin, TrainingData
from omfl_agents.experiment import seeds
from omfl_agents.experiment.episodes import EpisodePool, Episodes, require_room
from omfl_agents.experiment.per_map import agent_for
from omfl_agents.experiment.playing import play
from omfl_agents.experiment.windows import Duration, Segment, Span, Window
from omfl_agents.legacy import open_old_pickles
from omfl_gym import checks
from omfl_gym.arrays import Array, Ints, Observation
from omfl_gym.engine.config import EnvConfig
from omfl_gym.envs.arguments import config_for
from omfl_gym.files.places.to_nodes import by_first_request
from omfl_gym.opponents import Opponent
from omfl_gym.optimum.methods import needs_solver
from omfl_gym.optimum.solver import Solver
from omfl_gym.problem.costs import service_cost
from omfl_gym.problem.threshold import TOLERANCE
from omfl_gym.requests.generators import Windows
from omfl_gym.scenarios import registered_arguments
from omfl_gym.views.registry import view_named
from omfl_gym.wording import option_name, worded

TRAIN_SHARE = 0.7  # of a list: all that training and tuning may see
_EPISODE_SHARE = 2 / 3  # of that part: an episode keeps the scale of costs, yet can vary
_LONGEST_TRAINING = 4096
MAPS_TO_CHOOSE_ON = 16  # in tuning and validation, which take longer with each map
DEFAULT_EPISODES = 200
_FEWEST_EPISODES = 16
_TEST_WORK = 20_000_000  # nodes times requests, in all of the default test episodes
BEST_START = "best"
_REQUESTS_FOR_DEMAND = 65_536
_PAIRS_FOR_DISTANCE = 4096
_SOLVER_SECONDS = 60  # for the best sites on a large map, after which the best so far count


def with_best_start(env_id: str, env_kwargs: dict[str, Any] | None) -> dict[str, Any]:
    """Return the arguments, with `start="best"` replaced by the best sites' nodes."""
    arguments = env_kwargs or {}
    start = (registered_arguments(env_id) | arguments).get("start")
    if not (isinstance(start, str) and start == BEST_START):
        return arguments
    config = config_for(env_id, arguments | {"start": None})
    if config.map_pool is not None:
        raise ValueError("start='best' belongs to one map; give one map_seed")
    return arguments | {"start": TrainTestSplit(config).best_sites.tolist()}


class TrainTestSplit:
    """The training episodes and the test episodes of one config, which never overlap.

    Random episodes are kept apart by their seeds. Of a list, the first 70% is training data. The
    test is the whole list, or with a `window` windows of the rest: a backtest.
    """

    def __init__(self, config: EnvConfig, window: Any = None, stride: Any = None) -> None:
        if config.view is not None:
            view_named(config.view)  # refuses an unknown one
        self.config = config
        self.problem = config.problem
        source = config.requests
        self.sequence: Array | None = None  # if every episode has the same requests
        self.draws_windows = isinstance(source, Windows) and source.length < len(source.requests)
        if isinstance(source, Windows) and not self.draws_windows:
            self.sequence = checks.nodes("requests", source.requests, self.problem.n)
            self.sequence = self.sequence[: config.horizon]
        if self.sequence is not None and config.map_pool is not None:
            raise ValueError("a list of requests belongs to one map; give one map_seed")
        self.length = 0 if self.sequence is None else len(self.sequence)
        row_starts = None if config.rows is None else config.rows.starts
        self.train_part, self.test_part = Segment(0, self.length, row_starts).split(TRAIN_SHARE)
        self.train_end = self.train_part.end
        self.window = None if window is None else self._checked("window", window)
        self.stride = None if stride is None else self._checked("stride", stride)
        self.tuned: dict[Any, tuple[dict[str, Any], list[str]]] = {}  # a cache, by class
        self.spans: list[Span] = []  # a backtest's windows
        self.separate_windows = 0  # how many of them the test would hold without overlap
        if self.window is not None:
            self._cut_windows(self.window, self.stride or self.window)
        elif self.stride is not None:
            raise ValueError("stride says how far apart windows begin, and so needs a window")

    def _checked(self, name: str, size: Any) -> Window:
        if self.sequence is None:
            remedy = worded("give a list as requests", "give --log")
            raise ValueError(f"{name} is for a list or a log: {remedy}")
        if isinstance(size, str):
            raise ValueError(
                f"{name} must be a number of requests, not {size!r}; "
                "only the command line takes a duration"
            )
        return size if isinstance(size, Duration) else checks.whole(name, size, 1)

    def _cut_windows(self, window: Window, stride: Window) -> None:
        if isinstance(window, Duration) != isinstance(stride, Duration):
            raise ValueError(
                f"window {window} and stride {stride} must both be numbers of requests, "
                "or both durations"
            )
        if isinstance(window, Duration):
            self.test_part = self.test_part.after_shared_time(window.clock)
        if not (separate := self.test_part.consecutive(window)):
            raise ValueError(
                f"window {window} is longer than the last 30% of the list, which has "
                f"{len(self.test_part):,} requests; {self.better_window}"
            )
        self.spans = self.test_part.sliding(window, stride)
        self.separate_windows = min(len(separate), len(self.spans))

    @property
    def better_window(self) -> str:
        return self.test_part.better_window(self.window)

    @property
    def tests_whole_list(self) -> bool:
        """Whether the test is a list as one episode, and not a backtest."""
        return self.sequence is not None and self.window is None

    @property
    def train_episodes_overlap(self) -> bool:
        """Whether the training episodes are all cut from one list."""
        return self.sequence is not None or self.draws_windows

    @property
    def never_varies(self) -> bool:
        """Whether a deterministic opponent makes all episodes alike."""
        source = self.config.requests
        return (
            isinstance(source, Opponent) and source.deterministic and self.config.map_pool is None
        )

    def longest_episode(self, user: str) -> int:
        """Return the length of the longest test episode. An error names `user` as the caller."""
        if self.spans:
            return max(end - first for first, end in self.spans)
        return self.config.known_length(user)

    # Training

    @cached_property
    def train_config(self) -> EnvConfig:
        """The config from which training may draw its episodes."""
        if self.sequence is None:
            return self.config
        return self.windows_of(self.train_part)

    def windows_of(self, part: Segment) -> EnvConfig:
        """Return a config that draws episodes like the test's from anywhere in `part`."""
        assert self.sequence is not None
        has_weights = part.row_starts is not None
        if self.window is not None and (isinstance(self.window, Duration) or has_weights):
            lists = [self.sequence[first:end] for first, end in part.spread(self.window)]
            return replace(self.config, requests=EpisodePool(lists))
        varied = min(max(int(_EPISODE_SHARE * self.train_end), 1), _LONGEST_TRAINING)
        length = min(self.window or varied, len(part))
        windows = Windows(self.sequence[part.first : part.end], length)
        return replace(self.config, requests=windows, horizon=length)

    @cached_property
    def config_on_few_maps(self) -> EnvConfig:
        if self.config.map_pool is None:
            return self.train_config
        return replace(
            self.train_config, map_pool=self.config.map_pool.subsample(MAPS_TO_CHOOSE_ON)
        )

    def training_data(self, origin: Origin) -> TrainingData:
        """Return what an agent has seen once it has trained on this split."""
        if self.sequence is not None:
            return TrainingData.of_list(origin, self.sequence[: self.train_end])
        return training_data_in(self.config, origin)

    @cached_property
    def train_demand(self) -> Ints:
        """The requests on each node: in the first 70% of a list, or else in training episodes."""
        n = self.problem.n
        if self.sequence is not None:
            return np.bincount(self.sequence[: self.train_end], minlength=n)
        count = min(max(_REQUESTS_FOR_DEMAND // self.train_length, 1), 256)
        episodes = self.tuning(count)
        played = play(agent_for(self.config, lambda config: _Idle(config.problem)), episodes)
        total = np.bincount(np.concatenate([each.requests for each in played]), minlength=n)
        # G-OMFL's costs are not linear in the demand, so there the size of one episode matters.
        return (
            np.rint(total / len(played)).astype(np.int64)
            if self.problem.name == "G-OMFL"
            else total
        )

    @cached_property
    def best_sites(self) -> Ints:
        """Each facility's node in the configuration that serves `train_demand` best.

        The facilities are matched to those nodes by the cheapest moves from the start.
        """
        problem = self.problem
        best = Solver(problem, 0).solve(self.train_demand, _SOLVER_SECONDS)
        costs = problem.costs_for(self.train_demand)
        at_start = service_cost(costs, problem.start, self.train_demand)
        return (
            problem.start if at_start <= best.value * (1 + TOLERANCE) else np.array(best.facilities)
        )

    @cached_property
    def typical_price(self) -> float:
        """The price of an average move, by which tuning grids are scaled.

        One far node stretches a map's mean distance. For a list, that distance is therefore capped
        at twice the median distance between two training requests on different nodes.
        """
        problem = self.problem
        if self.sequence is None or problem.metric.is_uniform:
            return problem.typical_price
        requests = self.sequence[: self.train_end]
        pairs = np.random.default_rng(0).choice(requests, (2, _PAIRS_FOR_DISTANCE))
        lengths = problem.metric.distances[pairs[0], pairs[1]]
        if not lengths.any():
            return problem.typical_price
        cap = (problem.move_cost or 1.0) * 2 * float(np.median(lengths[lengths > 0]))
        return min(problem.typical_price, cap)

    @property
    def tunes_on_one_episode(self) -> bool:
        return self.never_varies or self.tests_whole_list

    @cached_property
    def tuning_length(self) -> int:
        """The number of requests in a typical episode of `tuning`."""
        return self.train_end if self.tests_whole_list else self.train_length

    @cached_property
    def train_length(self) -> int:
        ((_, first),) = Episodes(self.train_config, [seeds.TUNING]).by_map
        return len(
            play(_Idle(first.problem), first)[0].cost if first.reacts else first.sequences[0]
        )

    def tuning(self, count: int) -> Episodes:
        """Return training episodes like the test's; of a list tested whole, its first 70%."""
        if self.sequence is not None and self.window is None:
            return Episodes(self.config, [seeds.TUNING], [self.sequence[: self.train_end]])
        count = 1 if self.never_varies else count
        return Episodes(self.config_on_few_maps, range(seeds.TUNING, seeds.TUNING + count))

    # Test

    @property
    def default_episodes(self) -> int:
        """How many episodes to test on. A large map gets fewer, since each needs many solves."""
        if self.sequence is not None or not needs_solver(self.problem):
            return DEFAULT_EPISODES
        affordable = _TEST_WORK // (self.problem.n * self.train_length) // 8 * 8
        return min(max(affordable, _FEWEST_EPISODES), DEFAULT_EPISODES)

    def test(self, count: int, seed: int) -> Episodes:
        """Return `count` test episodes from `seed` on; of a list, as many as it has."""
        count = checks.whole("episodes", count, 1)
        lists = self._test_lists(count)
        count = count if lists is None else len(lists)
        require_room(count, 1)
        first = seeds.for_testing(seed, count)
        return Episodes(self.config, range(first, first + count), lists)

    def _test_lists(self, count: int) -> list[Array] | None:
        """Return the requests of each test episode, or None if they are to be drawn."""
        if self.sequence is not None:
            if self.spans:
                self._require_room_for_windows()
            return [self.sequence[first:end] for first, end in self.spans] or [self.sequence]
        source = self.config.requests
        if isinstance(source, Windows):
            requests = checks.nodes("requests", source.requests, self.problem.n)
            distinct = len(requests) - checks.whole("length", source.length, 1, len(requests)) + 1
            if distinct <= count:
                require_room(distinct, self.config.horizon)
                return [requests[first : first + self.config.horizon] for first in range(distinct)]
        return None

    def _require_room_for_windows(self) -> None:
        try:
            require_room(len(self.spans), int(np.diff(self.spans).mean()))
        except ValueError:
            raise ValueError(
                f"{len(self.spans):,} windows of {self.window} are more than memory allows; "
                f"give a longer {option_name('stride')}"
            ) from None

    def seen_until(self, seen: TrainingData) -> int:
        """Return how far into the list an agent may have looked.

        An agent that trained on another list may have seen all of this one.
        """
        if self.sequence is None or not seen.requests:
            return 0
        if seen.is_start_of(self.sequence):
            return seen.requests
        return self.seen_until_by_place(seen) or self.length

    def seen_until_by_place(self, seen: TrainingData) -> int | None:
        """Return `seen_until` for an agent that saw this log with its ties sorted by place."""
        by_place = None if self.config.rows is None else self.config.rows.by_place
        if self.sequence is None or by_place is None or not 0 < seen.requests <= len(by_place):
            return None
        positions = by_place[: seen.requests]
        if positions.max() >= self.length or seen.is_start_of(self.sequence):
            return None
        requests = self.sequence[positions]
        # Unless the log was laid on a map, that order also numbered its nodes otherwise.
        is_same = seen.is_start_of(requests) or seen.is_start_of(by_first_request(requests)[1])
        return int(positions.max()) + 1 if is_same else None


def training_data_in(config: EnvConfig, origin: Origin) -> TrainingData:
    """Return what an agent has seen once it has played any of a config's episodes."""
    seen = TrainingData.of_list(origin, _listed_requests(config))
    return seen if config.map_pool is None else replace(seen, maps=config.map_pool.seeds)


def _listed_requests(config: EnvConfig) -> Array | None:
    """Return the list that a config's episodes are taken from, if there is one."""
    source = config.requests
    if not isinstance(source, Windows):
        return None
    is_whole = source.length == len(source.requests)
    return np.asarray(source.requests)[: config.horizon if is_whole else None]


class _Idle(Agent):
    """An agent that never moves. Playing it measures the length of an opponent's episodes."""

    def act(self, observations: Observation) -> Ints:
        return np.zeros(len(observations["demand"]), np.int64)


open_old_pickles(__name__)
