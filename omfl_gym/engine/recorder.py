"""Records the costs and the moves of episodes, and replays recorded moves."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Array, Bools, Floats, Ints, Observation
from omfl_gym.compiled import compiled_for, hot, inline
from omfl_gym.engine.config import END, EnvConfig, ExternalRequests
from omfl_gym.engine.engine import Engine
from omfl_gym.engine.state import EnvParams, Lanes
from omfl_gym.engine.step import step_without_reward
from omfl_gym.problem.actions import CLOSE, encode
from omfl_gym.problem.description import Problem

MoveRecord = Sequence[int]  # t, facility, source, destination


class _Buffers(NamedTuple):
    costs: Floats  # (lanes, room) cost_t
    moves: Ints  # (room, 5): lane, t, facility, source, destination
    written: Ints  # (1,) how many rows of `moves` are filled
    times: Ints  # (lanes,) t before the latest step
    facilities: Ints  # (lanes, k) before the latest step


class EpisodeRecorder:
    """A record of each lane's costs and moves, repairs included. Make it right after a reset."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        lanes = engine.lanes
        self.buffers = _Buffers(
            np.zeros(lanes.requests.shape),
            np.zeros((4 * lanes.facilities.size, 5), np.int64),
            np.zeros(1, np.int64),
            lanes.scalars["t"].copy(),
            lanes.facilities.copy(),
        )
        self._note_all = compiled_for(_note_all, lanes, self.buffers, np.zeros(1, bool))

    def step(self, actions: Ints, running: Bools) -> None:
        """Play one action in each lane that is `running`."""
        self.engine.step(actions, running)
        self._make_room()
        self._note_all(self.engine.lanes, self.buffers, running)

    def follow(self, scripts: Sequence[Ints]) -> None:
        """Play each lane to its end in compiled code. A script has a row (t, action) for each move.

        The engine's `runs_alone` must be True.
        """
        ends = np.cumsum([len(script) for script in scripts])
        places = np.append(0, ends[:-1])
        script = np.concatenate(scripts)
        while not self.engine.fields["ended"].all():
            self._make_room()
            _follow(self.engine.params, self.engine.lanes, self.buffers, script, places, ends)

    def _make_room(self) -> None:
        """Widen the buffers for one more step in every lane."""
        buffers = self.buffers
        length = self.engine.lanes.requests.shape[1]
        if buffers.written[0] + buffers.facilities.size > len(buffers.moves):
            self.buffers = buffers._replace(
                moves=np.pad(buffers.moves, ((0, len(buffers.moves)), (0, 0)))
            )
        if length > buffers.costs.shape[1]:
            wider = np.pad(buffers.costs, ((0, 0), (0, length - buffers.costs.shape[1])))
            self.buffers = self.buffers._replace(costs=wider)

    def costs(self, lane: int) -> Floats:
        """Return the lane's cost_t at each t."""
        return self.buffers.costs[lane, : self.buffers.times[lane]].copy()

    def moves(self) -> list[Ints]:
        """Return each lane's moves, as rows of (t, facility, source, destination)."""
        moves = self.buffers.moves[: self.buffers.written[0]]
        moves = moves[np.argsort(moves[:, 0], kind="stable")]
        firsts = np.searchsorted(moves[:, 0], np.arange(1, len(self.buffers.times)))
        return np.split(moves[:, 1:], firsts)


@inline
def _note(lanes: Lanes, buffers: _Buffers, i: int) -> None:
    """Record the cost and the moves of lane `i`'s latest step."""
    t = buffers.times[i]
    # The round's last step overwrites this entry with cost_t.
    buffers.costs[i, t - 1] = lanes.scalars[i].round_cost
    for facility, node in enumerate(lanes.facilities[i]):
        if node != buffers.facilities[i, facility]:
            row = buffers.moves[buffers.written[0]]
            row[0] = i
            row[1] = t
            row[2] = facility
            row[3] = buffers.facilities[i, facility]
            row[4] = node
            buffers.facilities[i, facility] = node
            buffers.written[0] += 1
    buffers.times[i] = lanes.scalars[i].t


@hot
def _note_all(lanes: Lanes, buffers: _Buffers, running: Bools) -> None:
    for i in range(len(running)):
        if running[i]:
            _note(lanes, buffers, i)


@hot
def _follow(
    params: EnvParams, lanes: Lanes, buffers: _Buffers, script: Ints, places: Ints, ends: Ints
) -> None:
    """Play and record each lane's script, and stop early if the buffers are full.

    `places` holds the next row of each lane's script, so that a further call can resume.
    """
    for i in range(len(places)):
        while not lanes.scalars[i].ended:
            if buffers.written[0] + len(params.start) > len(buffers.moves):
                return
            action = CLOSE
            if places[i] < ends[i] and script[places[i], 0] == lanes.scalars[i].t:
                action = script[places[i], 1]
                places[i] += 1
            step_without_reward(params, lanes, i, action)
            _note(lanes, buffers, i)


class Replay:
    """A step-by-step replay of recorded moves. `EpisodeRecorder.follow` is the compiled form.

    The record may grow while it is played. `requests` must hold at least the first request.
    """

    def __init__(self, problem: Problem, requests: Array, moves: Sequence[MoveRecord] = ()) -> None:
        self.requests = requests
        self.moves = deque(moves)  # the moves that are still to be made
        self.engine = Engine(
            EnvConfig(problem, ExternalRequests(self._next_request), checks.MAX_REQUESTS), 1
        )
        self.engine.restart(np.ones(1, bool))

    def _next_request(self, lanes: Ints, observations: Observation) -> Ints:
        t = self.engine.fields["t"][0]
        return np.array([self.requests[t] if t < len(self.requests) else END])

    def play_to(self, t: int) -> Iterator[int]:
        """Play through the moves of round t, or to the end, and yield each action played."""
        lane = self.engine.lanes.scalars[0]
        while not lane["ended"]:
            action = CLOSE
            if self.moves and self.moves[0][0] <= lane["t"]:
                _, facility, _, destination = self.moves.popleft()
                if lane["moves_left"]:
                    action = encode(facility, destination, self.engine.problem.n)
                else:  # The round's other moves are a repair, which closing the round triggers.
                    while self.moves and self.moves[0][0] <= lane["t"]:
                        self.moves.popleft()
            elif lane["t"] >= t:
                return
            self.engine.step(np.array([action]))
            yield int(action)
