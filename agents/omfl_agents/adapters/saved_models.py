"""Opens a Stable-Baselines3 zip file, which runs the code that is pickled in it."""

from pathlib import Path
from typing import Any


def load_model(path: Path) -> Any:
    """With the algorithm that saved it, which the file does not name."""
    from stable_baselines3.common.save_util import load_from_zip_file

    if not path.is_file() and Path(f"{path}.zip").is_file():
        path = Path(f"{path}.zip")
    if not path.is_file():
        raise ValueError(f"sb3: there is no file {path}")
    try:
        with path.open("rb") as file:
            saved = load_from_zip_file(file, device="cpu")[0] or {}
            file.seek(0)
            return _algorithm(saved).load(file, device="cpu")
    except Exception as error:
        raise ValueError(
            f"{path} is no Stable-Baselines3 model that opens here: {type(error).__name__}: {error}"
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
