"""The user's options for reading a map's file."""

from typing import NamedTuple

from omfl_gym.wording import option_name


class MapOptions(NamedTuple):
    """The keywords of `read_metric`."""

    lat: str | None = None
    lon: str | None = None
    place: str | None = None
    ends: str | None = None
    length: str | None = None
    weight: str | None = None
    symmetric: str | None = None
    decimal: str | None = None

    def allow(self, what: str, *known: str) -> None:
        """Refuse any option outside `known`, since it would have no effect on this kind of map."""
        for name in ("place", "ends", "length", "weight"):
            if getattr(self, name) is not None and name not in known:
                raise ValueError(f"{option_name(name)} has no meaning for {what}")
