"""Find the values that cannot be measurements, before an average hides them."""

from collections.abc import Iterator

import numpy as np

from catalogs.sources.fields import Packing

_NEGATIVE = (-(2**31), -999999, -99999, -32768, -32767, -9999.9, -9999, -8888, -999.99, -999.9,
             -999, -888, -99.99, -99.9, -99)  # fmt: skip
_POSITIVE = (2**32 - 1, 2**31 - 1, 999999, 99999, 65535, 32767, 9999.9, 9999, 6553.5, 3276.7,
             999.9, 999)  # fmt: skip
_ABSURD = 1e30
_CONVENTIONAL = (-1e20, 1e20, 1e15)

_FULL_BYTE, _BELOW_ALL = 255, -1
_FEW_CODES = 8
OUTSIDE, IGNORED = "values outside its valid_range", "a valid_range that it does not keep to"
RESTARTED, FELL = "totals that start again", "totals that fall"

# What was found, whether it is now a gap, and how many there are at each step.
Finding = tuple[str, bool, np.ndarray]


def screen(
    values: np.ndarray, packing: Packing, plausible: tuple[float, float] | None
) -> list[Finding]:
    """Turn undeclared codes for missing data into NaN, and count what else is out of range.

    A customary code counts as one when the quantity cannot take that value, when it alone is far
    below zero, or when it lies further from all other values than they spread.
    """
    least, most = _extremes(values)
    if findings := _outside_valid(values, packing, least, most):
        least, most = _extremes(values)
    if max(-least, most) >= _ABSURD:
        findings.append(_mask(values, np.abs(values) >= _ABSURD, "values beyond 1e30"))
        least, most = _extremes(values)
    low, high = plausible or (-np.inf, np.inf)
    for code, margin, as_stored in _codes(packing):
        if not least - margin <= code <= most + margin:
            continue
        impossible = not low <= code <= high
        extreme = min(abs(code - least), abs(code - most)) <= margin
        # 999 is also where many instruments stop, in a dust storm.
        if not impossible and not (extreme and (not 0 < code < 1000 or not plausible or as_stored)):
            continue
        found = np.abs(values - code) <= margin
        if not found.any():
            continue
        rest_least, rest_most = _extremes(values[~found])
        distance = max(rest_least - code, code - rest_most)
        impossible |= code <= -999 and rest_least >= 0
        # A few values may all be 99999 Pa, and a whole map may be at an instrument's limit.
        alone = rest_least > rest_most and plausible is not None and code > 0
        alone &= code < 1000 or values.size < 4
        if impossible or (not alone and distance > max(rest_most - rest_least, abs(code) / 2)):
            findings.append(_mask(values, found, f"the value {code:g}"))
            least, most = rest_least, rest_most
    for code in {most, least} & {_FULL_BYTE, _BELOW_ALL}:
        # These are too ordinary to be masked, even where every map has them apart from the rest.
        counts = (found := values == code).sum(axis=(1, 2))
        if counts.min() > (0 if len(values) > 3 else 2):
            rest_least, rest_most = _extremes(values[~found])
            spread = rest_most - rest_least
            if 0 < spread < code - rest_most or (code < 0 <= rest_least and spread > 2):
                findings.append((f"values of {code:g}", False, counts))
    if least < low or most > high:
        what = f"values below {low:g}" if least < low else f"values above {high:g}"
        findings.append((what, False, ((values < low) | (values > high)).sum(axis=(1, 2))))
    return findings


def _outside_valid(
    values: np.ndarray, packing: Packing, least: float, most: float
) -> list[Finding]:
    """CF gives the limits as stored, but files also give them unpacked, or keep them when the
    values change. Limits that shut out most of a varied field are not about it."""
    if packing.valid == (-np.inf, np.inf):
        return []
    packed = (packing.scale, packing.offset) != (1, 0)
    readings = [sorted(limit * packing.scale + packing.offset for limit in packing.valid)]
    readings += [list(packing.valid)] * packed
    masks = []
    for low, high in readings:
        slack = [1e-7 * abs(limit) + 1e-3 * abs(packing.scale) * packed for limit in (low, high)]
        low, high = low - slack[0], high + slack[1]
        if low <= least and most <= high:
            return []
        masks.append((values < low) | (values > high))
        if packing.valid_typed and not _most_and_varied(values, masks[0]):
            break
    outside = min(masks, key=np.count_nonzero)
    if _most_and_varied(values, outside):
        return [(IGNORED, False, outside.sum(axis=(1, 2)))]
    return [_mask(values, outside, OUTSIDE)]


def _most_and_varied(values: np.ndarray, outside: np.ndarray) -> bool:
    if 2 * np.count_nonzero(outside) <= np.count_nonzero(~np.isnan(values)):
        return False
    found = values[outside]
    return np.unique(found[:: found.size // 4096 + 1]).size > _FEW_CODES


def _codes(packing: Packing) -> Iterator[tuple[float, float, bool]]:
    for code in (*_CONVENTIONAL, *_NEGATIVE, *_POSITIVE, *[-128] * packing.signed_byte):
        yield code, abs(code) * 1e-7, False
    if (packing.scale, packing.offset) != (1, 0):
        for code in (-32768, -32767, -9999, -999, 65535):
            yield code * packing.scale + packing.offset, abs(packing.scale) / 4, True


def _extremes(values: np.ndarray) -> tuple[float, float]:
    flat = values.ravel()
    return float(np.fmin.reduce(flat, initial=np.inf)), float(np.fmax.reduce(flat, initial=-np.inf))


def _mask(values: np.ndarray, found: np.ndarray, what: str) -> Finding:
    values[found] = np.nan
    return what, True, found.sum(axis=(1, 2))
