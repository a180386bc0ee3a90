"""The Python program that repeats a comparison, for the end of its report."""

import ast
import os
import re
from typing import Any

import numpy as np

from omfl_agents.adapters.classes import Tuned
from omfl_agents.agent import Agent
from omfl_gym import specs
from omfl_gym.scenarios import SCENARIOS

_LONGEST_VALUE = 20_000  # characters


def compare_call(
    env_id: str, agents: dict[str, Any], env_kwargs: dict[str, Any], options: dict[str, Any]
) -> str:
    """Write out a call of `compare`. What has no short literal form becomes a variable."""
    variables: list[str] = []

    def written(name: str, value: Any) -> str:
        if (text := _literal(value)) is not None:
            return text
        if isinstance(value, list | tuple) and name in agents:
            return f"[{', '.join(written(f'{name}{i}', each) for i, each in enumerate(value))}]"
        variables.append("my_" + re.sub(r"\W", "_", name))
        return variables[-1]

    def written_dict(values: dict[str, Any]) -> str:
        return f"{{{', '.join(f'{key!r}: {written(key, each)}' for key, each in values.items())}}}"

    arguments = [repr(env_id), written_dict(agents), written_dict(env_kwargs)]
    arguments += [f"{key}={written(key, value)}" for key, value in options.items()]
    lines = ["import omfl_agents", "", f"print(omfl_agents.compare({', '.join(arguments)}))"]
    if variables:
        lines.insert(1, f"# First define these as in your own program: {', '.join(variables)}.")
    if env_id not in SCENARIOS and ":" not in env_id:
        lines.insert(1, f"# First register {env_id} as your own program does.")
    return "\n".join(lines)


def _literal(value: Any) -> str | None:
    """Return Python source that gives the value, or a name or a record that stands for it."""
    if isinstance(value, range):
        return repr(value)
    if isinstance(value, np.ndarray | list) and len(value) > _LONGEST_VALUE:
        return None
    try:
        text = repr(specs.to_json("", _named(value)))
        ast.literal_eval(text)
    except ValueError:
        return None
    return text if len(text) <= _LONGEST_VALUE else None


def _named(value: Any) -> Any:
    """Replace folders and users' agent classes by their names, where they have one."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple):
        return [_named(each) for each in value]
    kind = value.agent_class if isinstance(value, Tuned) else value
    is_class = isinstance(kind, type) and issubclass(kind, Agent)
    if is_class and kind.__module__ != "__main__" and "<" not in kind.__qualname__:
        return f"{kind.__module__}:{kind.__qualname__}{'' if kind is value else '-tuned'}"
    return value
