"""Amounts as treatments: effects for one unit more, under heavy tails and mostly zeros."""

import numpy as np
import pandas as pd
import pytest

import sid_core
from sid_core.simulation.fields import gaussian_field
from tests.sid_core.samples import codes, most_events, pairs


def rain(seed, shape=(365, 3, 4), wet=0.5):
    """Synthetic: alike between neighbours, 0 on 70% of the days, and with a heavy tail."""
    rng = np.random.default_rng(seed)
    cloud = gaussian_field(rng, shape, reach=6, memory=0.3)
    return rng, np.expm1(np.maximum(cloud - wet, 0))


def detect(outcome, amount, **options):
    return sid_core.detect(outcome, amount, continuous=True, **{"draws": 99} | options)


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-25, 0), (1e22, 0), (0.01, 1e5)])
def test_effects_are_for_one_unit_more_in_any_units(unit, offset):
    rng, amount = rain(0)
    outcome = rng.normal(size=amount.shape) + 0.5 * amount
    outcome[:, 2, 3] += 2 * amount[:, 0, 0]
    found, plain = detect(outcome, unit * amount + offset), detect(outcome, amount)
    edge = found.edges.set_index(["source", "target"]).loc[0, 11]
    assert edge["effect"] == edge["coefficient"]
    assert edge["effect"] == pytest.approx(2 / unit, abs=3 * edge["std_error"])
    assert found.units["direct_effect"].mean() * unit == pytest.approx(0.5, abs=0.1)
    assert found.ate_coefficient == found.ate
    assert found.detectable_effect * unit == pytest.approx(plain.detectable_effect, rel=1e-3)
    assert found.diagnostics == pytest.approx(
        plain.diagnostics | {"treated_share": found.diagnostics["treated_share"]}, rel=1e-3
    )


def test_amounts_that_all_lie_within_one_are_not_duplicates_but_proportional_ones_are():
    rng = np.random.default_rng(0)
    amount, outcome = rng.random((200, 2, 3)), rng.normal(size=(200, 2, 3))
    assert "duplicate_treatments" not in codes(detect(outcome, amount))
    amount[:, 0, 1] = 4 * amount[:, 0, 0]
    assert "duplicate_treatments" in codes(detect(outcome, amount))


@pytest.mark.parametrize("curve", [np.sqrt, np.square, np.sign])
def test_a_curved_local_effect_with_growing_noise_raises_no_more_alarms_than_alpha(curve):
    alarms = 0
    for seed in range(25):
        rng, amount = rain(seed, (365, 3, 3))
        outcome = 2 * curve(amount) + rng.standard_t(3, amount.shape) * (1 + amount)
        alarms += detect(outcome, amount, seed=seed).p_value <= 0.05
    assert alarms <= most_events(25, 0.05)


def test_a_huge_effect_does_not_draw_in_its_sources_neighbours():
    false = 0
    for seed in range(10):
        rng, amount = rain(seed)
        outcome = rng.normal(size=amount.shape)
        outcome[:, 2] += 30 * amount[:, 0]
        found, truth = pairs(detect(outcome, amount)), {(unit, unit + 8) for unit in range(4)}
        assert found >= truth
        false += len(found - truth)
    assert false <= most_events(40, 0.05)


def test_one_source_with_a_few_great_fires_passes_the_test_at_the_size_that_is_promised():
    alarms = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        amount = (rng.random((365, 2, 3)) < 0.2) * rng.lognormal(0, 1.5, (365, 2, 3))
        outcome = rng.normal(size=amount.shape)
        outcome[:, 1, 2] += detect(outcome, amount).detectable_effect * amount[:, 0, 0]
        alarms += (0, 5) in pairs(detect(outcome, amount))
    assert 12 - alarms <= most_events(12, 0.2)


def test_one_storm_alone_makes_no_edge():
    false = 0
    for seed in range(10):
        rng, amount = rain(seed)
        outcome = rng.normal(size=amount.shape)
        outcome[:, 2] += 3 * amount[:, 0]
        amount[100, 1, 1] = outcome[100, 0, 3] = 1000
        found = pairs(detect(outcome, amount))
        assert (0, 8) in found
        false += sum(target == 3 for _, target in found)
    assert false <= 1


def test_an_outcome_with_no_noise_gives_its_source_and_no_other():
    _, amount = rain(0)
    outcome = amount.copy()
    outcome[:, 2, 3] += 2 * amount[:, 0, 0]
    found = detect(outcome, amount)
    assert pairs(found) == {(0, 11)}
    assert found.edges["effect"][0] == pytest.approx(2)


def test_an_amount_that_is_nearly_always_zero_is_called_rare():
    rng, amount = rain(0, wet=2.2)
    found = detect(rng.normal(size=amount.shape), amount)
    assert any(c.serious and "amount's variation" in c.message for c in found.caveats)
    assert "rare_treatments" not in codes(detect(*rng.normal(size=(2, *amount.shape))))


def test_fires_act_on_monitors_with_gaps_in_any_order():
    rng, amount = rain(1)
    amount, outcome = amount.reshape(365, 12), rng.normal(size=(365, 12))
    outcome[:, 9] += 2 * np.roll(amount[:, 2], 1)
    outcome[:, :6] = amount[:, 6:] = np.nan
    outcome[rng.random(outcome.shape) < 0.1] = amount[50:55, 1] = np.nan
    centres, order = rng.uniform(40, 45, (2, 12)), rng.permutation(12)
    found = detect(outcome, amount, centres=centres, lags=(0, 1), error="fwer")
    other = detect(
        outcome[:, order], amount[:, order], centres=centres[:, order], lags=(0, 1), error="fwer"
    )
    assert found.edges[["source", "target", "lag"]].values.tolist() == [[2, 9, 1]]
    assert found.units["total_effect"][9] == pytest.approx(found.edges["effect"][0])
    assert found.direct_by_lag.empty
    units = other.units.assign(unit=order).sort_values("unit", ignore_index=True)
    pd.testing.assert_frame_equal(found.units, units, rtol=1e-5)
