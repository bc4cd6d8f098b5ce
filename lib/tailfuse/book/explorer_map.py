"""The ground under the explorer's map, as SVG paths."""

from typing import Any

import numpy as np
import shapely

from tailfuse._common.types import Array
from tailfuse.figures.outlines import LAKE, Box, outlines
from tailfuse.geometry import EARTH_RADIUS_KM

_MAP_WIDTH = 4_000  # outlines are rounded to whole units of this


def project(places: Array, box: Box, *, wrap: bool = True) -> Array:
    east = (places[:, 0] - box.west) % 360 if wrap else places[:, 0] - box.west
    scale = _MAP_WIDTH / (box.east - box.west)
    return scale * np.column_stack([east, (box.north - places[:, 1]) / box.squeeze])


def ground(box: Box) -> dict[str, Any]:
    """The map's size, and its land, lakes and borders as SVG paths."""
    height = float(project(np.array([[box.west, box.south]]), box)[0, 1])

    def path(lines: list[Array], *, closed: bool) -> str:
        kind = shapely.Polygon if closed else shapely.LineString
        shapes = [kind(project(p, box, wrap=False)) for p in lines if len(p) > 1 + 2 * closed]
        clipped = shapely.clip_by_rect(shapes, -20, -20, _MAP_WIDTH + 20, height + 20)
        parts = shapely.simplify(shapely.get_parts(clipped), 1)
        steps = []
        for part in parts[shapely.length(parts) > 12 * closed]:
            xy = shapely.get_coordinates(part.exterior if closed else part).round().astype(int)
            steps.append("M{} {}l".format(*xy[0]) + " ".join(map(str, np.diff(xy, axis=0).flat)))
        return "".join(steps)

    shores = outlines("gshhs", box)
    borders = [points for layer in ("states", "countries") for _, points in outlines(layer, box)]
    return {
        "width": _MAP_WIDTH,
        "height": round(height),
        "widthKm": np.radians(box.east - box.west) * box.squeeze * EARTH_RADIUS_KM,
        "land": path([points for level, points in shores if level % 2], closed=True),
        "lakes": path([points for level, points in shores if level == LAKE], closed=True),
        "borders": path(borders, closed=False),
    }
