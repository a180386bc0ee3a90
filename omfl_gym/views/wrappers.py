"""What puts a view on a single environment or on a batch."""

from typing import Any, ClassVar

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from omfl_gym.envs.base import FixedArguments


class SingleView(FixedArguments, gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """A view of a single environment."""

    _name_in_specs: ClassVar[str | None] = None

    @property
    def spec(self) -> EnvSpec | None:  # type: ignore[override]
        """Gymnasium refuses a stored spec unless it names a wrapper exactly as today's does."""
        spec = super().spec
        if spec is not None and self._name_in_specs is not None:
            spec.additional_wrappers[-1].entry_point = self._name_in_specs
        return spec
