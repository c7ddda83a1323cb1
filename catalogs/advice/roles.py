"""Guess from their names which variables are the treatment, the outcome and the covariates."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from catalogs.advice.offers import Offer
from catalogs.sheets.headers import plain, split_units, word_runs
from catalogs.tables.vectors import DIRECTION

# Within a kind, the first pattern is preferred.
WIND = (
    r"wind|wind[ _]?(speed|spd)\w*|sfcwind|ws(pd|pm)?\d*m?|si\d+|awnd|wdsp|sknt|ffm?|fm"
    r"|(平均)?[风風]速|풍속|windgeschwindigkeit|velocidade?",
)
POLLUTANTS = (
    r"pm_?10(?!\w*24h)\w*",
    r"pm_?2\W?\w*",
    r"pm.*",
    r".*(so2|no2).*",
    r".*(o3|aod|aqi).*|co",
)
TEMPERATURE = (r"temp\w*|t2m?|tas|t|tavg|tmean|tmk|(平均)?[气気]温|温度|(평균)?기온",)
RAIN = (r"prec\w*|tp|pr|prcp|rain\w*|rr|niederschlag|pioggia|chuva|降水量?(の合計)?|일?강수량",)
FLOW = (r"(stream)?flow|discharge|runoff|abfluss|q|00060(_00003)?|流量",)
HEALTH = (
    r"cases|deaths|admissions?|visits|mortality|incidence|hospitali[sz]ations|casos|obitos|fälle",
)
EMISSIONS = (r"emissions?|generation|output|gross[ _]?load",)
EVENT_SIZE = (r"frp", r"(burn\w*[ _])?area(_\w+)?|acres|hectares|size|amount|tonnes|volume")


@dataclass(frozen=True)
class Roles:
    treatment: list[Offer]  # two for a vector's speed
    outcome: Offer
    covariates: list[Offer]
    wind: list[Offer]  # two, or none
    guessed: bool  # whether no name suggested the treatment
    amount: bool  # whether how much matters, and the effect takes several steps


def choose_roles(offers: list[Offer]) -> Roles:
    tabled = [offer for offer in offers if not offer.raster]
    outcome = pick(tabled, HEALTH) or pick(offers, POLLUTANTS) or pick(tabled, FLOW)
    rest = [offer for offer in offers if offer is not outcome]
    events = next((offer for offer in rest if offer.events), None)
    cause = events or pick(tabled, EMISSIONS)
    if outcome and pick([outcome], FLOW):
        cause = pick(rest, RAIN)
    elif outcome and pick([outcome], HEALTH):
        cause = cause or pick(rest, POLLUTANTS)
    vector = _vector(offers)
    speed = pick(rest, WIND)
    treatment = [cause] if cause else [speed] if speed else _components(offers)
    guessed = not treatment
    treatment = treatment or [min(rest or offers, key=lambda o: bool(pick([o], POLLUTANTS)))]
    others = [offer for offer in offers if offer not in treatment]
    others.sort(key=lambda offer: bool(DIRECTION.search(plain(offer.name))))
    outcome = outcome if outcome in others else pick(others, POLLUTANTS) or (others or treatment)[0]
    assert outcome is not None
    spare = [offer for offer in others if offer is not outcome]
    covariates = [offer for kind in (TEMPERATURE, RAIN) if (offer := pick(spare, kind))]
    carried = bool(pick([outcome], POLLUTANTS))
    return Roles(treatment, outcome, covariates, vector if carried else [], guessed, bool(cause))


def pick(offers: Sequence[Offer], patterns: tuple[str, ...]) -> Offer | None:
    """A table's column may have more words, as in AQ_mean_PM10, but a whole name comes first."""
    for pattern in patterns:
        for whole in (True, False):
            for offer in offers:
                names = [split_units(offer.name)[0]] if whole else _runs(offer)
                if any(re.fullmatch(pattern, name, re.IGNORECASE) for name in names):
                    return offer
    return None


def has_role(name: str) -> bool:
    kinds = (*WIND, *POLLUTANTS, *TEMPERATURE, *RAIN, *FLOW)
    return len(name) > 1 and any(re.fullmatch(kind, name, re.IGNORECASE) for kind in kinds)


def _runs(offer: Offer) -> Iterator[str]:
    if offer.raster or re.search(r"(?i)flag|qual|_qc|valid|dir", offer.name):
        return
    yield from (run for run, _ in word_runs(split_units(offer.name)[0]) if len(run) > 1)


def _components(offers: list[Offer]) -> list[Offer]:
    by_name = {offer.name: offer for offer in offers}
    for name, offer in by_name.items():
        partner = name.replace("eastward", "northward").translate(str.maketrans("uU", "vV"))
        if partner != name and partner in by_name:
            return [offer, by_name[partner]]
    return []


def _vector(offers: list[Offer]) -> list[Offer]:
    speed = pick(offers, WIND)
    beside = (o for o in offers if speed and not o.raster and o.keys["path"] == speed.keys["path"])
    direction = next((offer for offer in beside if DIRECTION.search(plain(offer.name))), None)
    return _components(offers) or ([speed, direction] if speed and direction else [])
