"""exactextract on a plane of unit squares. Shapes reach it as WKB, which is quicker than JSON."""

from collections.abc import Iterator

import numpy as np
import shapely
from exactextract import Feature, exact_extract
from exactextract.feature import FeatureSource
from exactextract.raster import NumPyRasterSource


class _Outline(Feature):
    def __init__(self, content: bytes) -> None:
        super().__init__()
        self.content = content

    def geometry(self) -> bytes:
        return self.content

    def fields(self) -> list[str]:
        return []


class _Outlines(FeatureSource):
    def __init__(self, polygons: np.ndarray) -> None:
        super().__init__()
        self.outlines = [_Outline(content) for content in shapely.to_wkb(polygons)]

    def __iter__(self) -> Iterator[_Outline]:
        return iter(self.outlines)

    def count(self) -> int:
        return len(self.outlines)

    def srs_wkt(self) -> None:
        return None


def covered(polygons: np.ndarray, height: int, width: int) -> tuple[np.ndarray, ...]:
    """For each square that a polygon touches: the polygon, its y and x, and the part covered."""
    plane = NumPyRasterSource(np.broadcast_to(np.int8(0), (height, width)))
    found = exact_extract(plane, _Outlines(polygons), ["cell_id", "coverage"], output="pandas")
    polygon = np.repeat(np.arange(len(found)), found["cell_id"].map(len))
    from_top, x = np.divmod(np.concatenate(found["cell_id"].tolist()), width)
    return polygon, height - 1 - from_top, x, np.concatenate(found["coverage"].tolist())
