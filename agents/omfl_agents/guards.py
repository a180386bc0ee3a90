"""Agents that watch over another agent: `Guard` bounds its cost, and `Shield` its service cost.

**The guard's rule.** When a request arrives, the anchor plays its whole round first. To *join* the
anchor is to move onto its configuration in the cheapest way. Two conditions matter:

- (a) The agent's cost is at most anchor_t + room_t. In M-OMFL, instead: it is feasible.
- (b) Its movement so far, plus the price of joining, is at most the anchor's movement plus room_t.

A move is allowed if (b) holds after it, and if then either (a) holds or the round has enough moves
left to join. Closing the round is allowed if (a) holds. In place of anything else, the guard closes
the round if (a) holds, and otherwise makes the next move towards joining.

**The proof.** (b) holds at the start. When the anchor moves, the price of joining rises by at most
what the anchor pays, by the triangle inequality, and room_t never falls. Allowed moves keep (b),
and so do moves towards joining, whose price comes off the price of joining. So (b) always holds.
Once the agent has joined, it has the anchor's service cost and is feasible, and by (b) its movement
is within room_t of the anchor's: (a) holds. Joining takes at most k moves, and no allowed move
leaves too few. So every round closes with (a). In M-OMFL the cost is the movement, which (b)
bounds. OPT_t never falls, so a bound on the anchor in terms of OPT_t also bounds its highest cost
so far, and with it the room.
"""

from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from omfl_agents.agent import Agent, AgentWithMemory, Origin
from omfl_agents.legacy import open_old_pickles
from omfl_gym import checks
from omfl_gym.arrays import Bools, Floats, Ints
from omfl_gym.compiled import kernel, subroutine
from omfl_gym.dga import best_moves_suffice
from omfl_gym.engine.follower import Follower
from omfl_gym.envs.autoreset import checked_actions
from omfl_gym.envs.observations import Batch, starts_episode
from omfl_gym.optimum.batch_dga import BatchDGA
from omfl_gym.optimum.plan_search import moves_between, next_move
from omfl_gym.problem.actions import CLOSE, action_count, decode
from omfl_gym.problem.costs import Costs, copy_into, distance, service_cost
from omfl_gym.problem.matching import match
from omfl_gym.problem.threshold import Threshold, is_feasible

_ALLOWANCE = 4  # average moves


class SafetyFilter(AgentWithMemory):
    """An agent that lets `agent` play, and replaces each action that is not allowed."""

    title: ClassVar[str]

    def __init__(self, agent: Any, env: Any) -> None:
        super().__init__(env)
        self.agent = self._build_inner(agent, env)
        self.interventions = 0
        self.seen_requests = self.agent.seen_requests
        self._seen = self.agent._seen
        self.one_at_a_time = self.agent.one_at_a_time
        self.notes = list(self.agent.notes)

    def _build_inner(self, wanted: Any, env: Any) -> Agent:
        # A name may ask for a guard, and a guard takes names, so this import must wait.
        from omfl_agents.registry import make

        agent = make(wanted, env)
        if agent._sees_future:
            raise ValueError(f"clairvoyant sees the future, and has no place in a {self.title}")
        return agent

    def _respond(self, batch: Batch, state: Any, episode_start: Any) -> tuple[Ints, Any]:
        wanted, state = self.agent.predict(batch.as_rows(), state, episode_start)
        wanted = checked_actions(wanted, len(batch["demand"]))
        if wanted.min() < 0 or wanted.max() >= action_count(self.problem.k, self.problem.n):
            raise ValueError(f"the agent behind the {self.title} chose an action outside the space")
        actions = self._filter(batch, wanted)
        self.interventions += int(np.sum(actions != wanted, where=batch.running))
        return actions, state

    def _begin_among(self, history: Ints) -> None:
        self.agent._begin_among(history)

    @abstractmethod
    def _filter(self, batch: Batch, wanted: Ints) -> Ints:
        """Return the actions to play in place of the agent's `wanted` ones."""


class Guard(SafetyFilter):
    """Keeps `cost_t <= anchor_t + slack * max(anchor_1 .. anchor_t) + allowance` at every t.

    anchor_t is the cost that the anchor has on the same requests. That holds on every sequence,
    whatever the agent does, and in M-OMFL no round needs a repair. No observation shows what has
    been spent, so the guard keeps its own account, and must see every observation of an episode.

    Args:
        agent: anything that `make` takes.
        env: the environment to play.
        anchor: likewise. It plays in the background.
        slack: the share of the anchor's highest cost so far by which the agent may exceed it.
        allowance: by how much more; by default four times the price of an average move.

    Attributes:
        interventions: how many actions it has replaced, in all the episodes that it has played.
    """

    title = "guard"

    def __init__(
        self,
        agent: Any,
        env: Any,
        anchor: Any = "dga",
        slack: float = 0.1,
        allowance: float | None = None,
    ) -> None:
        super().__init__(agent, env)
        problem = self.problem
        if allowance is None:
            allowance = _ALLOWANCE * problem.move_cost * problem.metric.mean_distance
        self.slack = checks.number("slack", slack)
        self.allowance = checks.number("allowance", allowance)
        self.anchor = self._build_inner(anchor, env)
        if self.anchor is self.agent:
            raise ValueError("agent and anchor must be two objects, since each has its own episode")
        self.one_at_a_time |= self.anchor.one_at_a_time
        has_seen_less = self._seen.requests < self.anchor._seen.requests
        if self._seen.origin is Origin.NONE or has_seen_less:
            self._seen = self.anchor._seen
        name = anchor if isinstance(anchor, str) else type(anchor).__name__
        self.settings = {"anchor": name, "slack": self.slack, "allowance": self.allowance}
        self.anchor_state: _AnchorState | None = None

    def _begin_among(self, history: Ints) -> None:
        """Start the anchor among the same requests, so that the bound holds from there on."""
        super()._begin_among(history)
        self.anchor._begin_among(history)
        self.anchor_state = _AnchorState(self.anchor, 1)
        self.anchor_state.follower.begin_among(history)
        self.anchor_state.facilities[:] = self.problem.start

    def _filter(self, batch: Batch, wanted: Ints) -> Ints:
        problem = self.problem
        rows = len(wanted)
        if self.anchor_state is None or len(self.anchor_state.movement) != rows:
            self.anchor_state = _AnchorState(self.anchor, rows)
        anchor_state = self.anchor_state
        actions = wanted.copy()
        anchor_state.catch_up(batch)
        anchor = anchor_state.follower.engine
        room = self.slack * anchor_state.highest + self.allowance
        limits = _Limits(
            anchor.lanes.facilities,
            anchor.fields["cost"] + room,
            anchor.fields["movement"] + room,
            anchor.fields["s_star"].copy(),
        )
        _replace_unsafe(
            anchor.params.costs, problem.move_cost, problem.threshold, limits, batch["facilities"],
            batch["demand"], batch["moves_left"], anchor_state.facilities, anchor_state.movement,
            actions,
        )  # fmt: skip
        return actions


class _AnchorState:
    """The anchor's episodes, and the movement cost of the guarded episodes so far."""

    def __init__(self, anchor: Agent, rows: int) -> None:
        self.anchor = anchor
        self.follower = Follower(anchor.problem, rows)
        self.state: Any = None  # the anchor's
        self.highest = np.zeros(rows)
        self.movement = np.zeros(rows)
        self.facilities = np.zeros((rows, anchor.problem.k), np.int64)  # as of the last charge

    def catch_up(self, batch: Batch) -> None:
        """Let the anchor play its whole round, wherever a request has arrived."""
        follower = self.follower
        engine = follower.engine
        starting = starts_episode(engine.problem, batch) & batch.running
        has_moved = (batch["facilities"] != engine.problem.start).any(axis=1)
        # The last observation of an episode with one request is like a first, but for its moves.
        starting &= ~(has_moved & (batch["demand"] == engine.lanes.demand).all(axis=1))
        if starting.any():
            if has_moved[starting].any():
                raise ValueError("the guard was made for an environment with another start")
            follower.restart(starting)
            self.highest[starting] = self.movement[starting] = 0
            self.facilities[starting] = engine.problem.start
        new_demand = batch["demand"] - engine.lanes.demand
        arrived: Bools = new_demand[np.arange(len(new_demand)), batch["request"]] == 1
        if (np.abs(new_demand).sum(axis=1) != arrived).any():
            raise ValueError(
                "a guard needs every observation of an episode, in order from its start"
            )
        if arrived.any():
            follower.arrive(arrived, batch["request"])
        while (is_open := follower.is_open).any():
            seen = Batch(engine.observe_all())
            seen.running = is_open
            seen.seeds = batch.seeds
            actions, self.state = self.anchor.predict(seen, self.state, starting)
            follower.answer(checked_actions(actions, len(is_open)))
            starting = np.zeros_like(starting)
        self.highest = np.maximum(self.highest, engine.fields["cost"])


class _Limits(NamedTuple):
    """Each row's limits, given where the anchor stands after this round."""

    anchor: Ints  # (rows, k)
    cost: Floats
    movement_budget: Floats  # for movement so far, plus the price of joining the anchor
    s_star: Floats  # M-OMFL's S*. If it is stale it is too low, which errs on the safe side


@kernel
def _replace_unsafe(
    costs: Costs,
    price: float,
    threshold: Threshold | None,
    limits: _Limits,
    facilities: Ints,
    demand: Ints,
    moves_left: Ints,
    paid_for: Ints,
    movement: Floats,
    actions: Ints,
) -> None:
    """Add the latest moves' price to `movement`, and replace each action that is not safe."""
    for row in range(len(actions)):
        sites = facilities[row]
        counts = demand[row]
        left = moves_left[row]
        anchor = limits.anchor[row]
        for facility, site in enumerate(sites):
            movement[row] += price * distance(costs, paid_for[row, facility], site)
        copy_into(paid_for[row], sites)

        facility, node = decode(max(actions[row], 1), len(counts))
        is_move = actions[row] != CLOSE and left > 0 and sites[facility] != node
        if is_move:
            after = sites.copy()
            after[facility] = node
            spent = movement[row] + price * distance(costs, sites[facility], node)
            joined, length = match(costs, after, anchor)
            can_finish = moves_between(after, joined) < left or _may_close(
                costs, threshold, limits, row, after, counts, spent
            )
            if can_finish and spent + price * length <= limits.movement_budget[row]:
                continue
        if not _may_close(costs, threshold, limits, row, sites, counts, movement[row]):
            actions[row] = next_move(sites, match(costs, sites, anchor)[0], len(counts))
        elif is_move:
            actions[row] = CLOSE


@subroutine
def _may_close(
    costs: Costs,
    threshold: Threshold | None,
    limits: _Limits,
    row: int,
    facilities: Ints,
    demand: Ints,
    spent: float,
) -> bool:
    """Tell whether the round may close with the facilities here.

    In M-OMFL feasibility is enough, since the limit on movement also bounds the cost.
    """
    service = service_cost(costs, facilities, demand)
    if threshold is None:
        return bool(spent + service <= limits.cost[row])
    return is_feasible(service, limits.s_star[row], threshold)


class Shield(SafetyFilter):
    """Keeps `agent` within S_t < alpha * S*_t + beta whenever a round closes.

    It puts DGA's action in place of one that would close the round outside the threshold, or that
    would leave too few moves to get back. It bounds service only: the agent may still move as much
    as it likes.

    Args:
        agent: anything that `make` takes.
        env: the environment to play.
        alpha: the threshold's factor; by default DGA's default.
        beta: the threshold's additive term; by default DGA's default.

    Attributes:
        interventions: how many actions it has replaced, in all the episodes that it has played.
    """

    title = "shield"

    def __init__(
        self, agent: Any, env: Any, alpha: float | None = None, beta: float | None = None
    ) -> None:
        super().__init__(agent, env)
        self.threshold = self.problem.dga_threshold.replaced(alpha, beta)
        self.dga = BatchDGA(self.problem, self.threshold)
        self.settings = self.threshold._asdict()

    def _filter(self, batch: Batch, wanted: Ints) -> Ints:
        allowed = self._is_allowed(batch, wanted)
        by_dga = self.dga.actions(batch["facilities"], batch["demand"], batch["moves_left"])
        return np.where(allowed, wanted, by_dga)

    def _is_allowed(self, batch: Batch, wanted: Ints) -> Bools:
        """Tell, for each row, whether the wanted action can still end the round feasible."""
        facilities, demand, left = batch["facilities"], batch["demand"], batch["moves_left"]
        after = facilities.copy()
        rows = np.flatnonzero((wanted != CLOSE) & (left > 0))
        facility, node = decode(wanted[rows], self.problem.n)
        after[rows, facility] = node
        moving = (after != facilities).any(axis=1)

        allowed: Bools = self.dga.actions(after, demand, np.ones_like(left)) == CLOSE
        costs = self.problem.costs_for(demand)
        for row in np.flatnonzero(moving & ~allowed):
            allowed[row] = best_moves_suffice(
                costs, self.threshold, after[row], demand[row], self.dga.s_star[row], left[row] - 1
            )
        return allowed


open_old_pickles(__name__)
