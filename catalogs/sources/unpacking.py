"""Read a window of a field as floats, with NaN wherever the file declares a gap."""

from dataclasses import replace

import numpy as np

from catalogs.formats.raw import Array, Raw
from catalogs.sources.fields import Field, Packing


def read_window(
    raw: Raw, field: Field, steps: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """(steps, rows, columns), each given as sorted positions in the file."""
    layout, array = field.layout, raw.arrays[field.layout.array]
    if layout.leads and layout.time:
        (dim, size), parts = layout.leads, []
        for run in np.unique(steps // size).tolist():
            one = replace(layout, time=dim, leads=None, fixed=layout.fixed | {layout.time: run})
            leads = steps[steps // size == run] % size
            parts.append(read_window(raw, replace(field, layout=one), leads, rows, columns))
        return np.concatenate(parts)
    wanted = {layout.y: rows, layout.x: columns}
    if layout.time:
        wanted = {layout.time: steps} | wanted
    choices = [{layout.fallback[0]: n} for n in layout.fallback[1]] if layout.fallback else [{}]
    values = _unpack(_gather(array, wanted, layout.fixed | choices[0]), field.packing)
    for choice in choices[1:]:
        other = _unpack(_gather(array, wanted, layout.fixed | choice), field.packing)
        np.copyto(values, other, where=np.isnan(values))
    return values if layout.time else values[None]


def _gather(array: Array, wanted: dict[str, np.ndarray], fixed: dict[str, int]) -> np.ndarray:
    """Read the box around the positions, in two halves where most of it is not wanted."""
    for axis, (dim, positions) in enumerate(wanted.items()):
        gaps = np.diff(positions)
        if gaps.size and gaps.max() > max(positions.size, 4):
            halves = np.split(positions, [gaps.argmax() + 1])
            return np.concatenate([_gather(array, wanted | {dim: h}, fixed) for h in halves], axis)
    box = {dim: slice(int(at[0]), int(at[-1]) + 1) for dim, at in wanted.items()}
    stored = array.read(tuple(box[dim] if dim in box else fixed[dim] for dim in array.dims))
    kept = [dim for dim in array.dims if dim in box]
    stored = stored.transpose([kept.index(dim) for dim in wanted])
    for axis, positions in enumerate(wanted.values()):
        if positions.size < stored.shape[axis]:
            stored = stored.take(positions - positions[0], axis)
    return stored


def _unpack(stored: np.ndarray, packing: Packing) -> np.ndarray:
    if packing.unsigned:
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    gaps = np.zeros(stored.shape, dtype=bool)
    with np.errstate(over="ignore", invalid="ignore"):
        for code in {*packing.gaps, *packing.codes}:
            # An attribute of another precision than the values still means them.
            gaps |= stored == (stored.dtype.type(code) if stored.dtype.kind == "f" else code)
        if packing.ceiling < np.inf:
            gaps |= stored > packing.ceiling
        values = stored.astype(np.float64, order="C")
    if (packing.scale, packing.offset) != (1, 0):
        if (zero := _stored_zero(packing, stored.dtype)) is not None:
            values -= zero
            values *= packing.scale
        else:
            values *= packing.scale
            values += packing.offset
        for code in packing.codes:
            gaps |= np.abs(values - code) < abs(packing.scale) / 2
    values[gaps] = np.nan
    return values


def _stored_zero(packing: Packing, dtype: np.dtype) -> int | None:
    """The integer that stands for 0, so that a dry day is not 1e-12 and so `above: 0`."""
    if dtype.kind not in "iu" or not packing.offset or not packing.scale:
        return None
    zero = -packing.offset / packing.scale
    held = np.iinfo(dtype).min - 1 < zero < np.iinfo(dtype).max + 1
    return round(zero) if held and abs(zero - round(zero)) < 0.01 else None
