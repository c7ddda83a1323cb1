"""The molar masses of the gases that models report, in g/mol, found by a variable's names."""

import re

DRY_AIR, WATER = 28.9647, 18.0153
# The formula, the name and the molar mass.
_GASES = (
    ("o3", "ozone", 47.9982),
    ("no2", "nitrogen.dioxide", 46.0055),
    ("no", "nitrogen.monoxide|nitric.oxide", 30.0061),
    ("n2o", "nitrous.oxide", 44.0128),
    ("hno3", "nitric.acid", 63.0128),
    ("nh3", "ammonia", 17.0305),
    ("so2", "sul(f|ph)ur.dioxide", 64.0638),
    ("co", "carbon.monoxide", 28.0101),
    ("co2", "carbon.dioxide", 44.0095),
    ("ch4", "methane", 16.0425),
    ("c2h6", "ethane", 30.069),
    ("c3h8", "propane", 44.0956),
    ("c5h8", "isoprene", 68.117),
    ("c6h6", "benzene", 78.1118),
    ("hcho|ch2o", "formaldehyde", 30.026),
    ("pan", "peroxyacetyl.nitrate", 121.049),
    ("ch3oh", "methanol", 32.0419),
    ("ch3coch3", "acetone", 58.0791),
    ("chocho", "glyoxal", 58.0361),
    ("h2o2", "hydrogen.peroxide", 34.0147),
    ("h2o", "water.vapou?r|specific.humidity", WATER),
)
_PATTERNS = {
    re.compile(rf"(?<![a-z0-9])((g|g?tc|x|mmr|vmr)?({formula})|{name})(?![a-z0-9])"): grams
    for formula, name, grams in _GASES
}


def molar_mass(about: str) -> float | None:
    """None unless the names give one gas, and its whole mass: not that of its carbon or sulphur."""
    text = re.sub(r"\bno (?!mass|mix|mol|conc|vol)", "", about.lower())
    found = {grams for pattern, grams in _PATTERNS.items() if pattern.search(text)}
    partial = re.search(r"(?<![a-z])as.(carbon|nitrogen|sul(f|ph)ur)(?!.(di|mon))", text)
    return found.pop() if len(found) == 1 and not partial else None
