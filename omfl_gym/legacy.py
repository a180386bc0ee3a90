"""Lets the pickles and specs of earlier releases open. Nothing else needs this file.

A pickle names each class by its module, and holds its attributes by name. `_MOVED` and `_RENAMED`
forward the old names, and `_MIGRATIONS` brings the attributes up to date. A module that has a row
in either of the last two calls `open_old_pickles(__name__)` as its last line.
"""

import sys
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import partial
from pkgutil import resolve_name
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import SyncVectorEnv

# The specs of these list a view from `view=` as a further wrapper too.
OLD_ENTRY_POINTS = (
    "omfl_gym.entry_points:make_single",
    "omfl_gym.envs.entry_points:make_single",
    "omfl_gym.envs.single:SingleEnv",
)

WRAPPERS_IN_SPECS = {
    "omfl_gym.views.decisions.env:Decisions": "omfl_gym.envs.decisions.views:Decisions",
    "omfl_gym.views.graph:Graph": "omfl_gym.envs.graph:Graph",
    "omfl_gym.views.shortlist:Shortlist": "omfl_gym.envs.shortlist:Shortlist",
}

State = dict[str, Any]
Migration = Callable[[State], State]


class Legacy(NamedTuple):
    """The old names and the migrations of one package. Module names leave the package out."""

    package: str
    moved: Mapping[str, str]  # from a module that is gone to the one that took its place
    renamed: Mapping[str, str]  # from "module:OldName", after `moved`, to "module:Name"
    migrations: Mapping[str, list[Migration]]  # by "module:Class"

    def forward_old_modules(self) -> None:
        """Put a stand-in for each old module where imports look first. It imports nothing yet."""
        for old, new in self.moved.items():
            stand_in = ModuleType(f"{self.package}.{old}")
            vars(stand_in)["__getattr__"] = partial(self._in_moved_module, new)
            sys.modules[stand_in.__name__] = stand_in

    def open_old_pickles(self, module_name: str) -> None:
        """Give a module its old names, and its classes their migrations."""
        namespace = vars(sys.modules[module_name])
        module = module_name.removeprefix(f"{self.package}.")
        namespace["__getattr__"] = partial(self._by_old_name, module)
        for key, migrations in self.migrations.items():
            home, _, name = key.partition(":")
            if home == module:
                _migrate_on_loading(namespace[name], migrations)

    def _in_moved_module(self, module: str, name: str) -> Any:
        if name.startswith("__") or f"{module}:{name}" in self.renamed:
            return self._by_old_name(module, name)
        return resolve_name(f"{self.package}.{module}:{name}")

    def _by_old_name(self, module: str, name: str) -> Any:
        if (new := self.renamed.get(f"{module}:{name}")) is None:
            raise AttributeError(f"module '{self.package}.{module}' has no attribute {name!r}")
        return resolve_name(f"{self.package}.{new}")


def _restore(target: Any, state: State) -> None:
    vars(target).update(state)


def _migrate_on_loading(kind: Any, migrations: list[Migration]) -> None:
    restore = getattr(kind, "__setstate__", _restore)

    def set_state(self: Any, state: State) -> None:
        for migrate in migrations:
            state = migrate(state)
        restore(self, state)

    kind.__setstate__ = set_state


def attributes(**new_names: str) -> Migration:
    """Return a migration that renames attributes, given as `old="new"`."""
    return lambda state: {new_names.get(name, name): value for name, value in state.items()}


def _ours(name: str) -> Any:
    """Import late, since every layer of the package imports this module."""
    return resolve_name(f"omfl_gym.{name}")


def _engine_on_one_map(state: State) -> State:
    """Releases 1 and 2 kept `problem`, the map of all lanes, in place of `maps`."""
    if "maps" in state:
        return state
    maps = None
    if state["config"].map_pool is not None:
        maps = _ours("engine.lane_maps:LaneMaps")(state["config"], 1)
        maps.assign(np.arange(1), [state["problem"].map_seed])
    return state | {"maps": maps}


def _engine_with_short_draw_settings(state: State) -> State:
    """Releases 1 and 2 kept three settings of the generators in the fields of others."""
    settings = state["params"].generator
    if settings.kind == _ours("requests.draw:WINDOWS") and not settings.length:
        settings = settings._replace(length=int(settings.spread))
    if settings.kind == _ours("requests.draw:HOT_SPOTS") and not settings.nearby:
        settings = settings._replace(nearby=int(settings.spread), dwell=settings.slowest)
    return state | {"params": state["params"]._replace(generator=settings)}


def _engine_with_old_lane_fields(state: State) -> State:
    """Four fields of a lane had other names. The layout is the same."""
    lanes = state["lanes"]
    if "best" not in lanes.scalars.dtype.names:
        return state
    return state | {"lanes": lanes._replace(scalars=lanes.scalars.view(_ours("engine.state:LANE")))}


def _engine_with_tracker(state: State) -> State:
    """Up to release 3, the engine itself kept the two parts of its reward baseline."""
    if "tracker" not in state:
        return state
    optimum = state.pop("tracker")
    baseline = optimum and _ours("rewards:RewardBaseline")(optimum, state.pop("added_back"))
    return state | {"baseline": baseline}


def _dga_without_maps(state: State) -> State:
    return {"map_seeds": np.full(len(state["s_star"]), -1)} | state


def _renderer_of_scenes(state: State) -> State:
    """Releases 1 and 2 kept the engine and the moves in a scene for each lane."""
    if "engine" in state:
        return state
    scenes = [vars(scene) for scene in state["scenes"]]
    engine = scenes[0]["engine"]
    renderer = _ours("rendering.renderer:Renderer")(engine, state["mode"])
    renderer.moves = [scene.get("moves", []) for scene in scenes]
    renderer.episodes = engine.fields["episode"].copy()
    return dict(vars(renderer))


def _view_without_settings(state: State) -> State:
    if "coordinates" in state:
        return {"size": 0} | state
    scales = state["candidates"].scales if "candidates" in state else state["scales"]
    return {"size": 0, "coordinates": bool(scales.layout.any())} | state


class _ShortlistState:
    """Releases 1 and 2 kept a shortlist's `candidates` and current `_actions` in this class."""


def _shortlist_with_state(state: State) -> State:
    if not isinstance(state["_view"], _ShortlistState):
        return state
    stored = vars(state["_view"])
    view, actions = stored["candidates"], stored["_actions"]
    shown = (
        None
        if actions is None
        else _ours("views.view:ViewOutput")(None, actions, view.masks(actions))
    )
    return state | {"_view": view, "_shown": shown}


def source_with_fields(stored: dict[str, Any], kinds: list[Any]) -> Any:
    """Release 1's specs hold a generator's or an opponent's fields without its type."""
    for kind in kinds:
        if stored and stored.keys() == {field.name for field in fields(kind)}:
            return kind(**stored)
    raise ValueError(f"requests is a dict that stands for no generator: {stored!r:.60}")


class LaneByLane(SyncVectorEnv):
    """Release 2's batch on several maps, which holds a single environment for each lane."""

    def __setattr__(self, name: str, value: Any) -> None:
        _ours("envs.base:refuse_if_fixed")(name)
        super().__setattr__(name, value)

    @property
    def distances(self) -> Any:
        return np.stack(self.get_attr("distances"))

    def action_masks(self) -> Any:
        return np.stack(self.call("action_masks"))


def _itself(lane: Any) -> Any:
    """`LaneByLane` made each of its lanes with this function."""
    return lane


_MOVED = {
    "engine.core": "engine.engine",
    "engine.journal": "engine.recorder",
    "engine.observations": "engine.state",
    "engine.replay": "engine.recorder",
    "engine.setup": "engine.config",
    "envs.candidates": "views.shortlist",
    "envs.decisions": "views.decisions",
    "envs.decisions.driver": "views.decisions.stepper",
    "envs.decisions.questioner": "views.decisions.view",
    "envs.decisions.questions": "views.decisions.timing",
    "envs.decisions.shadow": "rewards",
    "envs.decisions.views": "views.decisions.env",
    "envs.entry_points": "entry_points",
    "envs.features": "views.features",
    "envs.graph": "views.graph",
    "envs.lane_by_lane": "legacy",
    "envs.node_features": "views.graph",
    "envs.shortlist": "views.shortlist",
    "files.table": "files.tables.table",
    "optimum.greedy": "optimum.batch_dga",
    "optimum.matching": "problem.matching",
    "optimum.plans": "optimum.plan_search",
    "optimum.tracker": "optimum.incremental",
    "problem.atlas": "problem.map_pool",
    "problem.stack": "problem.map_pool",
    "viewer.renderer": "rendering.renderer",
    "viewer.scene": "rendering.scene",
    "views.decisions.driver": "views.decisions.stepper",
    "views.decisions.questioner": "views.decisions.view",
    "views.decisions.questions": "views.decisions.timing",
    "views.decisions.shadow": "rewards",
    "views.decisions.wrappers": "views.decisions.env",
    "views.graph.node_features": "views.graph",
    "views.graph.wrappers": "views.graph",
    "views.options_list": "views.view",
    "views.shortlist.candidates": "views.shortlist",
    "views.shortlist.wrappers": "views.shortlist",
    "views.table": "views.registry",
    "views.wrappers": "views.env",
}

_RENAMED = {
    "engine.config:Outside": "engine.config:ExternalRequests",
    "engine.config:Setup": "engine.config:EnvConfig",
    "engine.feeds:OutsideFeed": "engine.feeds:ExternalFeed",
    "engine.state:Rules": "engine.state:EnvParams",
    "entry_points:make_single": "entry_points:make_env",
    "optimum.batch_dga:GreedyPlayer": "optimum.batch_dga:BatchDGA",
    "optimum.enumeration:Table": "optimum.enumeration:ConfigurationTable",
    "optimum.incremental:Tracker": "optimum.incremental:IncrementalOptimum",
    "problem.map_pool:Atlas": "problem.map_pool:MapPool",
    "requests.draw:Plan": "requests.draw:DrawSettings",
    "rewards:Shadow": "rewards:LocalSearchEstimate",
    "views.decisions.stepper:Driver": "views.decisions.stepper:DecisionStepper",
    "views.decisions.timing:QuestionTiming": "views.decisions.timing:DecisionTiming",
    "views.decisions.view:OpenQuestions": "views.decisions.view:PendingDecisions",
    "views.decisions.view:Questioner": "views.decisions.view:DecisionView",
    "views.graph:NodeFeatures": "views.graph:GraphView",
    "views.shortlist:Candidates": "views.shortlist:ShortlistView",
    "views.shortlist:_Scales": "views.features:Scales",
    "views.shortlist:_View": "legacy:_ShortlistState",
    "views.view:Plain": "views.view:PlainView",
    "views.view:Shown": "views.view:ViewOutput",
}

_MIGRATIONS: dict[str, list[Migration]] = {
    "engine.config:EnvConfig": [attributes(atlas="map_pool")],
    "engine.engine:Engine": [
        attributes(setup="config", rules="params"),
        _engine_on_one_map,
        _engine_with_short_draw_settings,
        _engine_with_old_lane_fields,
        _engine_with_tracker,
    ],
    "engine.lane_maps:LaneMaps": [attributes(setup="config")],
    "envs.base:EngineOwner": [attributes(_setup="_config")],
    "envs.duel:Duel": [attributes(_tracker="_optimum", _setup="_config")],
    "optimum.batch_dga:BatchDGA": [attributes(best="s_star"), _dga_without_maps],
    "rendering.renderer:Renderer": [_renderer_of_scenes],
    "views.decisions.env:Decisions": [attributes(_driver="_stepper")],
    "views.decisions.env:VectorDecisions": [attributes(_driver="_stepper")],
    "views.decisions.stepper:DecisionStepper": [
        attributes(
            tracker="baseline", tracked="baseline_sums", questioner="view", questions="decisions"
        )
    ],
    "views.graph:Graph": [attributes(_features="_view")],
    "views.graph:VectorGraph": [attributes(_features="_view")],
    "views.shortlist:Shortlist": [_shortlist_with_state],
    "views.shortlist:VectorShortlist": [_shortlist_with_state],
    "views.view:View": [_view_without_settings],
}

_LEGACY = Legacy("omfl_gym", _MOVED, _RENAMED, _MIGRATIONS)
forward_old_modules = _LEGACY.forward_old_modules
open_old_pickles = _LEGACY.open_old_pickles
