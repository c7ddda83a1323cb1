"""List the variables that some files offer, each as an input that a study could use."""

import os
import re
from collections import defaultdict
from pathlib import Path

from catalogs.advice.offers import Inventory, Offer
from catalogs.advice.roles import has_role
from catalogs.advice.table_inventory import add_tables
from catalogs.common.problems import listed
from catalogs.formats.raw import UNNAMED
from catalogs.plan.series import build_series
from catalogs.plan.survey import Contents, inspect, list_contents, survey
from catalogs.plan.variables import Variable
from catalogs.sheets.finding import VECTOR_NAME, is_table
from catalogs.sources.levels import ExtraAxisError
from catalogs.study.schema import Input, Period
from sid_core.errors import InputError

PLACEHOLDER_START = "2000-01-01"
_FEW_VARIABLES, _MOST_VARIABLES = 12, 40


def take_inventory(paths: list[Path]) -> Inventory:
    """The variables and places that can be read, and why the rest cannot."""
    found = Inventory()
    others = [path for path in paths if is_table(path) or VECTOR_NAME.search(path.name)]
    _add_rasters([path for path in paths if path not in others], found)
    add_tables(paths, found)
    found.faults = list(dict.fromkeys(found.faults))
    if not found.offers:
        where = listed([os.fspath(path) for path in paths], 3)
        places = f" It lists places ({found.lists[0]}), but no values." if found.lists else ""
        raise InputError(
            " ".join(found.faults[:3])
            or f"{where} holds no NetCDF, GRIB, Zarr or GeoTIFF variable on a grid, and no table "
            f"with dates.{places} Check the path."
        )
    return found


def _add_rasters(paths: list[Path], found: Inventory) -> None:
    homes: dict[str, list[Path]] = defaultdict(list)
    for path in paths:
        spec = Input(path=(path,))
        entries = list_contents(spec)
        for name in _variable_names(entries, spec):
            homes[name].append(path)
        found.faults += [str(entry.error) for entry in entries if entry.error]
    for name in _worth_offering(list(homes), found):
        places = homes[name]
        try:
            variables = _offers(name, tuple(dict.fromkeys(places)))
        except InputError as error:
            found.faults.append(str(error))
            continue
        for variable in variables:
            spec = variable.spec
            own = [path.as_posix() for path in spec.path]
            keys = {"path": own if own[1:] else own[0], "variable": name}
            keys |= spec.model_dump(include={"select", "start", "step"}, exclude_defaults=True)
            found.offers.append(Offer(name, keys, raster=variable))


def _worth_offering(names: list[str], found: Inventory) -> list[str]:
    """A model writes hundreds, and its wind near the ground long after that aloft."""
    names = [n for n in names if not ("RAIN" in names and n in ("RAINC", "RAINNC", "RAINSH"))]
    if len(names) <= _MOST_VARIABLES:
        return names
    names.sort(key=lambda name: (name.lower() not in ("u10", "v10"), not has_role(name)))
    found.faults.append(f"further variables: {listed(names[_FEW_VARIABLES:], 30)}.")
    return names[:_FEW_VARIABLES]


def _variable_names(entries: list[Contents], spec: Input) -> list[str]:
    """Of files that are named alike but for long numbers, such as dates, one is opened."""
    seen = set()
    for entry in entries:
        pattern = (entry.member.path.parent, re.sub(r"\d[\d\-_.]{3,}", "", entry.member.name))
        if entry.listing is None and pattern not in seen:
            inspect(entry, spec)
            if entry.variables:
                seen.add(pattern)
    return list(dict.fromkeys(_name(e, name) for e in entries for name in e.variables))


def _name(entry: Contents, variable: str) -> str:
    """An image that has only its date for a name goes by its folder's."""
    if not entry.named_by_path or variable != UNNAMED:
        return variable
    return next((f for f in entry.member.folders[:3] if re.search(r"[^\W\d_]", f)), variable)


def _offers(name: str, places: tuple[Path, ...]) -> list[Variable]:
    """One, unless the places use one name, such as Band1, for the same cells and steps."""
    whole = _offer(Input(path=places, variable=(name,)))
    held = sum(stretch.instants.size for stretch in whole.series.stretches)
    if len(places) > 1 and held > 1.5 * whole.series.instants.size:
        apart = [_offer(Input(path=(place,), variable=(name,))) for place in places]
        if len({offer.sample.grid for offer in apart}) == 1:
            return apart
    return [whole]


def _offer(spec: Input) -> Variable:
    """Choose the first of any extra axis, and stand in a date where bands have none."""
    while True:
        try:
            components = survey(spec, (-float("inf"), float("inf")), [])
            break
        except ExtraAxisError as error:
            spec = spec.model_copy(update={"select": spec.select | error.select})
    if any(h.times is None and h.field and h.field.length > 1 for h in components[0]):
        spec = spec.model_copy(update={"start": PLACEHOLDER_START, "step": "1D"})
    series = build_series(spec, components, Period(), [])
    return Variable("", series, series.sample(), range(1), spec.variable[0])
