"""A run's folder: `run.json` describes it, and `weights.npz` holds plain arrays. No pickles."""

import io
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from omfl_agents.agent import UNKNOWN_LIST, Origin, TrainingData, digest
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.outputs import (
    for_json,
    package_versions,
    read_versioned,
    write_atomically,
    write_json,
)
from omfl_agents.policies.adversary import LearnedAdversary
from omfl_agents.policies.forecast import WIDTHS as FORECAST_WIDTHS
from omfl_agents.policies.forecast import Forecast
from omfl_agents.policies.policy import (
    NETWORK_VIEWS,
    Layers,
    NetworkAgent,
    network_agent,
    widths_for,
)
from omfl_gym import checks, specs
from omfl_gym.arrays import Array, Floats
from omfl_gym.opponents import Opponent
from omfl_gym.problem.description import Problem
from omfl_gym.views.decisions.forecast import Planning

FORMAT = "omfl-run"
FORMAT_VERSION = 4
VIEW_OF_VERSION_1 = "shortlist"  # its runs name none
PRETRAINED_FOLDER: Any = files("omfl_agents.policies") / "pretrained"  # in a zip, it is no Path
_OF_FORECAST = "forecast_"  # begins the names of its arrays
ANOTHER_MAP = "was trained on another map"


def describe_training_data(
    env_id: str, env_kwargs: dict[str, Any], split: TrainTestSplit
) -> dict[str, Any]:
    """Return the entry `trained_on` of a run's description."""
    problem = split.problem
    seen = split.training_data(Origin.TRAINING)
    return {
        "env_id": env_id,
        "env_kwargs": {key: for_json(value) for key, value in env_kwargs.items()},
        "problem": problem.name,
        "n": problem.n,
        "k": problem.k,
        "move_cost": problem.move_cost,
        "map": None if seen.maps else _map_digest(problem),
        "seen": {"requests": seen.requests, "digest": seen.digest} if seen.requests else None,
        "opening": seen.opening or None,
        "window": split.window and str(split.window),
    } | ({"map_seeds": specs.to_json("map_seed", seen.maps)} if seen.maps else {})


def write_arrays(path: Path, arrays: dict[str, Any]) -> None:
    np.savez(buffer := io.BytesIO(), **arrays)
    write_atomically(path, buffer.getvalue())


def read_arrays(path: Path) -> dict[str, Array]:
    with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
        return dict(arrays)


def save_run(
    folder: Path, description: dict[str, Any], layers: Layers, forecast: Forecast | None = None
) -> None:
    arrays = _named(layers, "")
    if forecast is not None:
        arrays |= _named(forecast.layers, _OF_FORECAST)
        if forecast.prior is not None:
            arrays[f"{_OF_FORECAST}prior"] = forecast.prior.astype(np.float32)
        policy = description["policy"] | {"forecast": forecast.planning._asdict()}
        description = description | {"policy": policy}
    write_arrays(folder / "weights.npz", arrays)
    header = {"format": FORMAT, "version": FORMAT_VERSION}
    write_json(folder / "run.json", header | description | {"packages": package_versions()})


def _named(layers: Layers, prefix: str) -> dict[str, Array]:
    return {
        f"{prefix}{name}{place}": part
        for place, layer in enumerate(layers)
        for name, part in zip(("weights", "bias"), layer, strict=True)
    }


def read_description(folder: Path) -> dict[str, Any]:
    if not (folder / "run.json").is_file():
        raise ValueError(f"{folder} is not a run's folder: it has no run.json")
    return read_versioned(folder / "run.json", FORMAT, FORMAT_VERSION)


@contextmanager
def _open_run(folder: Path, role: str) -> Iterator[tuple[dict[str, Any], Layers, Forecast | None]]:
    """Yield a run's description, weights and forecast. Any fault in them gets one clear message."""
    description = read_description(folder)
    if description.get("role", role) != role:
        use = "agents" if role == "requester" else "requests, with --set or load_opponent"
        raise ValueError(f"{folder} holds a {description['role']}, not a {role}; use it as {use}")
    try:
        checks.choice("problem", description["trained_on"]["problem"], ("OMFL", "G-OMFL", "M-OMFL"))
        policy = description["policy"]
        policy.setdefault("view", VIEW_OF_VERSION_1)
        view = checks.choice("view", policy["view"], NETWORK_VIEWS)
        arrays = read_arrays(folder / "weights.npz")
        forecast = _read_forecast(description, arrays) if "forecast" in policy else None
        widths = widths_for(view, policy["hidden"], forecast is not None)
        yield description, _read_layers(arrays, "", widths), forecast
    except (
        AttributeError,
        KeyError,
        TypeError,
        ValueError,
        OSError,
        EOFError,
        zipfile.BadZipFile,
    ) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(f"the run in {folder} is damaged: {cause}") from None


def _read_forecast(description: dict[str, Any], arrays: dict[str, Array]) -> Forecast:
    settings = description["policy"]["forecast"]
    planning = Planning(*(checks.number(key, settings[key], 0, 1e7) for key in Planning._fields))
    if (prior := arrays.get(f"{_OF_FORECAST}prior")) is not None:
        prior = _checked_prior(prior, description["trained_on"]["n"])
    return Forecast(_read_layers(arrays, _OF_FORECAST, FORECAST_WIDTHS), prior, planning)


def load_forecast(folder: Path) -> Forecast | None:
    with _open_run(folder, "mover") as (_, _, forecast):
        return forecast


def load_agent(folder: Path, problem: Problem) -> NetworkAgent:
    with _open_run(folder, "mover") as (description, layers, forecast):
        trained_on = description["trained_on"]
        notes = _differences(trained_on, problem)
        prior = description["policy"].get("prior")
        if prior is not None:  # a prior fits only the map that it was made on
            prior = None if ANOTHER_MAP in notes else _checked_prior(prior, problem.n)
        if forecast is not None and ANOTHER_MAP in notes:
            forecast = forecast._replace(prior=None)
        agent = network_agent(problem, layers, description["policy"], prior, forecast)
        agent.notes = notes
        agent._seen = _seen(trained_on)
        if not description["training"].get("finished", True):
            agent.notes.append("its training was interrupted")
    if trained_on["problem"] != problem.name:
        raise ValueError(
            f"{folder} was trained for {trained_on['problem']}, and cannot play {problem.name}"
        )
    return agent


def _checked_prior(values: Any, n: int) -> Floats:
    if not (prior := checks.node_weights("prior", values, n)).any():
        raise ValueError("prior is 0 on every node")
    return prior


def load_run(folder: Path, split: TrainTestSplit) -> NetworkAgent:
    """Open a user's run, and note how much of the split's list its training has seen."""
    agent = load_agent(folder, split.problem)
    agent.seen_requests = split.seen_until(agent._seen) or None
    if split.seen_until_by_place(agent._seen) and ANOTHER_MAP in agent.notes:
        agent.notes.remove(ANOTHER_MAP)  # the nodes are only numbered otherwise
    return agent


def load_pretrained(problem: Problem) -> NetworkAgent:
    """Open the shipped policy, which has seen none of a user's maps or requests."""
    agent = load_agent(PRETRAINED_FOLDER / problem.name, problem)
    agent._seen = TrainingData(Origin.NONE)
    return agent


def load_opponent(folder: str | os.PathLike[str]) -> Opponent:
    """Open an adversary: an opponent that `train(..., against=agent)` has trained.

    Args:
        folder: the run's folder.

    Returns:
        The opponent, to pass as `requests=`.
    """
    with _open_run(Path(folder), "requester") as (_, layers, _):
        return LearnedAdversary(layers)


def _read_layers(arrays: dict[str, Array], prefix: str, widths: list[int]) -> Layers:
    layers = []
    for i, shape in enumerate(pairwise(widths)):
        weights, bias = arrays[f"{prefix}weights{i}"], arrays[f"{prefix}bias{i}"]
        if weights.shape != shape or bias.shape != shape[1:]:
            raise ValueError(f"layer {i} has the shape {weights.shape}, not {shape}")
        if not (np.isfinite(weights).all() and np.isfinite(bias).all()):
            raise ValueError(f"layer {i} holds values that are not finite")
        layers.append((weights, bias))
    return layers


def _differences(trained_on: dict[str, Any], problem: Problem) -> list[str]:
    """Return a note for each way in which `problem` differs from the one trained on."""
    notes = []
    if trained_on["map"] not in (None, _map_digest(problem)):
        notes.append(ANOTHER_MAP)
    for key in ("k", "move_cost"):
        if trained_on[key] not in (None, getattr(problem, key)):
            notes.append(f"was trained with {key} = {trained_on[key]:g}")
    return notes


def _seen(trained_on: dict[str, Any]) -> TrainingData:
    if (seen := trained_on["seen"]) is not None:
        requests = checks.whole("requests", seen["requests"], 1)
        opening = trained_on.get("opening") or ""
        return TrainingData(Origin.TRAINING, requests, seen["digest"], opening=opening)
    source = trained_on.get("env_kwargs", {}).get("requests")
    if isinstance(source, dict) and "Windows" in source:  # some runs do not say of which list
        return TrainingData(Origin.TRAINING, checks.MAX_REQUESTS, UNKNOWN_LIST)
    if source is not None and str(source).startswith("<"):  # a function may replay any list
        return TrainingData(Origin.USERS_CODE)
    return TrainingData(
        Origin.TRAINING, maps=specs.from_json("map_seeds", trained_on.get("map_seeds", ()))
    )


def _map_digest(problem: Problem) -> str:
    relative = problem.costs().distances / problem.metric.mean_distance
    return digest(np.append(np.rint(relative * 1e4), problem.n))
