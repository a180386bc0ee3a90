"""Users' names in a picture."""

from collections.abc import Iterator, Sequence

import numpy as np

from omfl_gym.arrays import Floats, Ints

FONT_SIZE = 7
_MAP_SIZE = 170  # in points, of the smallest map that is drawn
_MARK = 5  # half a mark's width
_EDGE = 0.55 * _MAP_SIZE  # from the middle; names stay inside the frame


def literal(text: str) -> str:
    """Users' text as matplotlib must be given it to show it as typed."""
    return text.replace("$", r"\$")


def shortened(name: str, most: int) -> str:
    return name if len(name) <= most else name[: most - 1] + "\N{HORIZONTAL ELLIPSIS}"


def place_names(
    names: Sequence[str], spots: Floats, facilities: Ints, request: int | None
) -> Iterator[tuple[int, str, Floats]]:
    """Each facility's node, name and offset in points, if a side is free of marks and names."""
    middle = (spots.min(axis=0) + spots.max(axis=0)) / 2
    points = (spots - middle) * _MAP_SIZE / (np.ptp(spots, axis=0).max() or 1)
    sites = np.unique(facilities).tolist()
    marked = sites if request is None else [*sites, request]
    taken = [(points[node], np.full(2, float(_MARK))) for node in marked]  # centres, half sizes
    for site in sites:
        name = shortened(names[site], 22)
        half = FONT_SIZE * np.array([0.33 * len(name), 0.6])
        inward = -1 if points[site, 0] > 0 else 1
        for side in ((0, 1), (0, -1), (inward, 0)):
            centre = points[site] + (half + _MARK + 1) * side
            centre[0] = np.clip(centre[0], half[0] - _EDGE, _EDGE - half[0])
            if all((np.abs(centre - other) >= half + size).any() for other, size in taken):
                taken.append((centre, half))
                yield site, name, centre - points[site]
                break
