"""The rows of `sid check` about a study's units, treatment, wind and detection."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from catalogs.common.problems import counted, listed
from catalogs.places.pairs import count_pairs, count_reportable, searched
from catalogs.plan.planning import Plan
from catalogs.space.shapes import is_point
from catalogs.space.sites import Sites
from sid_core.methods import REGISTRY
from sid_core.space.crs import crs_of

Row = tuple[str, str]

_COMPASS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")


def space_rows(plan: Plan, panel: xr.Dataset | None) -> Iterator[Row]:
    space, system = plan.space, crs_of(plan.space.crs).name
    if not isinstance(space, Sites):
        size = f"{space.shape[0]} x {space.shape[1]} = {space.size:,} cells"
        step = f"step {space.step_x:g} x {space.step_y:g}"
        yield "Lattice", f"{size}, {step} in {system}, {space.resampling} resampling"
        yield "", str(space)
        return
    points = int(is_point(space.places.shapes).sum())
    kinds = [
        counted(n, kind) for n, kind in ((space.size - points, "polygon"), (points, "point")) if n
    ]
    files = (f"{spec.path.name} by {spec.id or 'number'}" for spec in space.specs)
    yield "Places", f"{' and '.join(kinds)} in {system}, from {', and '.join(files)}"
    unused = f"; {len(space.left_out):,} others are left out" if space.left_out else ""
    yield "", listed(space.places.names.tolist(), 4) + unused
    yield "", f"centres: {space}"
    source, target = space.is_source, space.is_target
    if panel is not None:
        source = source & panel["treatment"].notnull().any("time").values
        target = target & panel["outcome"].notnull().any("time").values
    roles = {
        "both source and target": source & target,
        "source only": source & ~target,
        "target only": ~source & target,
        "neither": ~source & ~target,
    }
    yield (
        "",
        "; ".join(f"{role}: {chosen.sum():,}" for role, chosen in roles.items() if chosen.any()),
    )


def treatment_row(plan: Plan, values: np.ndarray, rule: str, basis: str) -> Row:
    known, whole = values[~np.isnan(values)], f"{plan.space.noun}-steps"
    if not plan.study.treatment.continuous:
        share = f"{(known > 0).mean():.1%} of {whole}" if known.size else "unknown"
        return "Treated", f"{share} have {rule} ({basis})"
    variable, some = plan.variables[0], known[known != 0]
    text = f"effects are for 1 {variable.units or 'unit'} more of {variable.label}"
    if some.size < known.size:
        text += f"; it is 0 at {1 - some.size / known.size:.1%} of {whole}"
    if some.size:
        middle, high, most = np.quantile(some, (0.5, 0.99, 1))
        text += ", and otherwise" if some.size < known.size else "; it"
        text += f" has a median of {middle:.3g}, a 99th percentile of {high:.3g}"
        text += f" and a maximum of {most:.3g}"
    return "Amount", f"{text} ({basis})"


def wind_rows(plan: Plan, panel: xr.Dataset | None) -> Iterator[Row]:
    """What the wind was taken to be, with a mean that the user can hold against experience."""
    if (wind := plan.study.wind) is None:
        return
    first, second = wind.variable
    if wind.direction:
        yield "", f"{first} is its speed, and {second} the direction that it blows {wind.direction}"
    elif wind.axes:
        yield "", f"{first} and {second} are its components, along the {wind.axes}'s axes"
    if panel is not None:
        east, north = panel["wind_east"], panel["wind_north"]
        speed = float(((east**2 + north**2) ** 0.5).mean())
        origin = np.degrees(np.arctan2(-float(east.mean()), -float(north.mean())))
        if np.isfinite(origin):
            side = _COMPASS[round(origin / 45) % 8]
            yield "", f"its mean speed is {speed:.2g} m/s, and on balance it is from the {side}"


def detection_rows(plan: Plan) -> Iterator[Row]:
    study, detect = plan.study, plan.study.detect
    main, *others = (
        f"{name} ({key}: {getattr(detect, key)})" if (key := REGISTRY[name].option) else name
        for name in study.methods
    )
    parts = [main, f"alpha {detect.alpha:g}", f"{detect.draws:,} draws"]
    if detect.lags:
        parts.append(f"{'lags' if detect.lags[1:] else 'lag'} {', '.join(map(str, detect.lags))}")
    parts += [f"{detect.sign} effects only"] if detect.sign else []
    parts += [f"sources within {detect.max_distance_km:g} km"] if detect.max_distance_km else []
    parts += [f"beside {' and '.join(others)}"] if others else []
    parts += [f"no {key}" for key in ("reach", "checks") if not getattr(detect, key)]
    yield "Detection", ", ".join(parts)
    if detect.pairs or detect.controls:
        candidates, controls = searched(plan.space, detect.max_distance_km, plan.links)
        text = (
            f"{counted(count_reportable(plan.space, candidates, controls), 'pair')} can be linked"
        )
        text += f" (from {detect.pairs.name})" if detect.pairs else ""
        if controls is not None and detect.controls:
            text += f", beside {counted(count_pairs(controls), 'control')}"
            text += f" (from {detect.controls.name})"
        yield "Pairs", text
    for name in (detect.method, *detect.compare):
        if obstacle := REGISTRY[name].obstacle(study.treatment.continuous, study.lags):
            yield "Not run", obstacle
