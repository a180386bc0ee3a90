"""When a stored result may be reused: only if all that it rests on is known as data.

Code is never data, since its text says nothing of what it has captured, imported or read. A user's
demand or service cost is known by what it produces. A user's agent or opponent is not known.
"""

import hashlib
from collections.abc import Mapping
from typing import Any

from omfl_agents.agent import digest
from omfl_agents.experiment import seeds
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.names import name_and_settings
from omfl_agents.registry import GUARDED, agent_names
from omfl_gym import specs
from omfl_gym.requests.logged import rows_of

_TRAINING_EPISODES = 256  # that a user's demand draws, besides the test's


def is_built_in(agent: Any) -> bool:
    """Tell whether an agent, or each agent of a list, is given by a built-in name."""
    if isinstance(agent, list | tuple):
        return all(map(is_built_in, agent))
    if not isinstance(agent, str):
        return False
    name, settings = name_and_settings(agent)
    anchor = settings.get("anchor")
    return name.removeprefix(GUARDED) in agent_names() and (anchor is None or is_built_in(anchor))


def as_data(arguments: dict[str, Any], test: Episodes) -> dict[str, Any] | None:
    """Return a scenario's arguments with what a user's code produces in its place.

    Return None if some argument cannot be known.
    """
    known = dict(arguments)
    if (rows := rows_of(known.get("requests"))) is not None and rows.starts is not None:
        known["row_starts"] = rows.starts  # They decide where the training data ends.
    if not test.reacts and not _is_data(known.get("requests")):
        training = Episodes(test.config, range(seeds.TUNING, seeds.TUNING + _TRAINING_EPISODES))
        known["requests"] = list(map(digest, test.sequences + training.sequences))
    if test.problem.sigma is not None:
        longest = test.config.horizon if test.reacts else max(map(len, test.sequences))
        try:
            table = test.problem.costs(longest).table[: longest + 1]
        except ValueError:  # The table is too large, and episodes may need less of it.
            return None
        known["service"] = hashlib.sha256(table.tobytes()).hexdigest()
    return known if _is_data(known) else None


def _is_data(value: Any) -> bool:
    try:
        specs.to_json("", value)
    except ValueError:
        return False
    return True


def digest_of(*data: Any) -> str:
    """Return the digest that names a job's folder."""
    return hashlib.sha256(repr(_canonical(data)).encode()).hexdigest()[:10]


def _canonical(value: Any) -> Any:
    """Put data in the one form that stored folders are named by. It must not change."""
    if isinstance(value, Mapping):
        return sorted((str(key), _canonical(each)) for key, each in value.items())
    if isinstance(value, list | tuple):
        return [_canonical(each) for each in value]
    return (value, []) if isinstance(value, str) else specs.to_json("", value)
