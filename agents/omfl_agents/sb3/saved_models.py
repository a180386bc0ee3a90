"""Opens a Stable-Baselines3 zip file, which runs the code that is pickled in it."""

import pickle
from pathlib import Path
from typing import Any

from omfl_gym.imports import current_folder_first


def load_model(name: str | Path) -> Any:
    """Open a model's file, or `MODEL+STATISTICS` with the file that VecNormalize saved."""
    path = Path(name)
    statistics = None
    if "+" in str(name) and not path.is_file() and not Path(f"{name}.zip").is_file():
        path, statistics = map(Path, str(name).rsplit("+", 1))
    model = _load_zip(path)
    if statistics is not None:
        # SB3 finds the statistics only in a model's environment, and this model has none.
        model._vec_normalize_env = _load_statistics(statistics, model)
    return model


def _load_statistics(path: Path, model: Any) -> Any:
    from stable_baselines3.common.vec_env import VecNormalize

    if not path.is_file():
        raise ValueError(f"sb3: there is no file {path}")
    try:
        statistics = pickle.loads(path.read_bytes())
    except Exception as error:
        raise ValueError(f"{path} is no pickle that opens here: {error!r}") from error
    if not isinstance(statistics, VecNormalize):
        raise ValueError(f"{path} was not written by VecNormalize.save")
    if statistics.observation_space != model.observation_space:
        raise ValueError(f"{path} has the statistics of other observations than the model's")
    return statistics


def _load_zip(path: Path) -> Any:
    """Open a model with the algorithm that saved it, which the file does not name."""
    from stable_baselines3.common.save_util import load_from_zip_file

    if not path.is_file() and Path(f"{path}.zip").is_file():
        path = Path(f"{path}.zip")
    if not path.is_file():
        raise ValueError(f"sb3: there is no file {path}")
    try:
        with path.open("rb") as file, current_folder_first():  # for a network of the user's
            saved = load_from_zip_file(file, device="cpu")[0] or {}
            file.seek(0)
            return _algorithm(saved).load(file, device="cpu")
    except Exception as error:
        raise ValueError(
            f"{path} is no Stable-Baselines3 model that opens here: {type(error).__name__}: "
            f"{error}. If another library saved it, pass the model itself, "
            "as sbx.PPO.load(path) gives it"
        ) from error


def _algorithm(saved: dict[str, Any]) -> Any:
    from sb3_contrib import ARS, QRDQN, TRPO, MaskablePPO, RecurrentPPO
    from stable_baselines3 import A2C, DQN, PPO

    for algorithm in (MaskablePPO, RecurrentPPO, QRDQN, DQN, ARS):
        if issubclass(saved["policy_class"], tuple(algorithm.policy_aliases.values())):
            return algorithm
    if "cg_max_steps" in saved:  # the last three share their policies
        return TRPO
    return PPO if "clip_range" in saved else A2C
