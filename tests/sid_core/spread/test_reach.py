"""`sid_core.reach` on synthetic panels whose spill-over is known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import sid_core
from benchmarks.reach.cases import geometry, true_profile
from sid_core import Execution, InputError
from sid_core.data.preparation import prepare
from sid_core.detectors.robust import Adjustment
from sid_core.simulation.fields import gaussian_field
from sid_core.simulation.smoke import carried
from sid_core.spread.held_out import held_out_predictions
from sid_core.spread.layout import Layout
from sid_core.spread.leak import error_needed
from tests.sid_core.samples import codes, most_events, noise_panel, stations


def lattice(seed=0, steps=200, shape=(5, 6)):
    data = dict(
        zip(("outcome", "treatment", "covariates"), noise_panel(seed, steps, shape), strict=True)
    )
    return data | {
        "centres": np.meshgrid(10 + 0.5 * np.arange(shape[1]), 48 - 0.4 * np.arange(shape[0]))
    }


def add(data, effects, lag=0):
    """`effects` are [target, source], treated minus untreated."""
    steps = len(data["outcome"])
    treated = np.nan_to_num(data["treatment"]).reshape(steps, -1) / (
        1 if data.get("continuous") else 2
    )
    added = np.roll(treated, lag, axis=0) @ effects.T
    data["outcome"] = data["outcome"] + added.reshape(data["outcome"].shape)
    return data


def plume(data, size=0.6, km=70):
    """Strongest from the west."""
    distance, bearing = geometry(data["centres"])
    return size * np.exp(-distance / km) * (1 - np.sin(np.radians(bearing))) * (distance > 0)


def footprints(reach):
    return np.array([reach.footprint(target) for target in range(len(reach.received))])


def test_a_profile_that_is_level_within_its_classes_is_recovered_exactly():
    rng, data = np.random.default_rng(1), stations(count=30)
    data |= {"treatment": rng.gamma(2, size=(200, 30)), "continuous": True, "lags": (0, 2)}
    data["outcome"] *= 1e-3
    data["outcome"][rng.random((200, 30)) < 0.15] = np.nan
    edge = sid_core.reach(**data).profile["to_km"].min()
    distance, bearing = geometry(data["centres"])
    effects = np.array(
        [(distance < edge) * (distance > 0), -0.5 * (distance >= edge) * (abs(bearing - 90) < 22.5)]
    )
    reach = sid_core.reach(**add(add(data, effects[0]), effects[1], lag=2))
    truth = true_profile(reach.profile, effects, data["centres"], (0, 2))
    assert {-0.5, 0, 1} <= set(truth)
    np.testing.assert_allclose(reach.profile["effect"], truth, atol=2e-3)
    assert reach.total == pytest.approx(effects.sum() / 30, abs=2e-3)


def test_a_plume_is_found_measured_and_mapped():
    data = lattice(steps=400)
    effects = plume(data)
    reach = sid_core.reach(**add(data, effects))
    assert reach.found
    assert reach.total_interval[0] < effects.sum() / 30 < reach.total_interval[1]
    assert reach.total_interval[0] > 0.8 * reach.total
    rows, truth = reach.profile, true_profile(reach.profile, effects[None], data["centres"], (0,))
    assert ((rows["effect_low"] < truth) & (truth < rows["effect_high"])).all()
    assert rows["direction"][rows["effect"].idxmax()] == "from W"
    assert reach.extent_km > 100
    maps = footprints(reach)
    assert np.corrcoef(maps.ravel(), effects.ravel())[0, 1] > 0.95
    assert not maps.diagonal().any()
    np.testing.assert_allclose(reach.received, maps.sum(axis=1), rtol=1e-5)


def test_a_footprint_departs_from_the_pooled_pattern():
    data = lattice(steps=500, shape=(11, 11))
    effects, is_north = plume(data, km=40), np.arange(121) < 55
    effects[is_north] = plume(data | {"centres": (-data["centres"][0], data["centres"][1])}, km=40)[
        is_north
    ]
    maps = footprints(sid_core.reach(**add(data, effects)))
    for target in (26, 27, 28, 29, 92, 93, 94, 95):
        assert np.corrcoef(maps[target], effects[target])[0, 1] > 0.7


def test_shared_weather_and_a_shared_jump_raise_few_alarms():
    runs, found = 40, 0
    for seed in range(runs):
        rng, data = np.random.default_rng(seed), lattice(steps=150, shape=(3, 4))
        wind, noise = (gaussian_field(rng, (150, 3, 4), reach=2, memory=0.6) for _ in range(2))
        jump = (np.arange(150) > rng.integers(40, 110))[:, None, None]
        data |= {"treatment": wind + jump > 0.8, "outcome": np.exp(noise / 2) + jump}
        found += sid_core.reach(**data, draws=99, seed=seed).found
    assert found <= most_events(runs, 0.05)


def test_only_the_allowed_sign_is_found():
    data = lattice()
    add(data, -plume(data))
    assert sid_core.reach(**data, sign="negative").found
    assert not sid_core.reach(**data, sign="positive").found


def windy(data):
    rng = np.random.default_rng(2)
    wind = 0.6 * rng.normal(size=(2, len(data["outcome"]), 1, 1)) + np.zeros(data["outcome"].shape)
    return data | {"wind": tuple(wind)}


def test_smoke_comes_from_upwind():
    data = windy(lattice(steps=300))
    data["outcome"] += 5 * carried(data["treatment"] > 0, *data["wind"], *data["centres"])
    reach = sid_core.reach(**data)
    nearest = reach.profile.groupby("direction")["effect"].first()
    assert nearest["upwind"] > 4 * nearest[["across", "downwind"]].abs().max()
    assert nearest["upwind minus downwind"] == pytest.approx(
        nearest["upwind"] - nearest["downwind"]
    )
    assert (reach.wind.p_value <= 0.01, reach.wind.sign) == (True, 1)
    assert reach.wind.interval[0] > 0
    assert "dose_leak" not in codes(reach)


def test_a_fixed_pattern_does_not_pass_for_one_that_the_prevailing_wind_carries():
    data = windy(lattice(steps=300))
    data["wind"] = data["wind"][0] + 0.6, data["wind"][1]
    reach = sid_core.reach(**add(data, plume(data)))
    assert reach.found
    assert reach.wind.p_value > 0.05


def test_a_badly_measured_dose_is_warned_of():
    rng, data = np.random.default_rng(0), lattice(steps=400)
    true = gaussian_field(rng, (400, 5, 6), reach=1, memory=0)
    measured = true + 0.6 * rng.normal(size=true.shape)
    data |= {"outcome": data["outcome"] - true, "treatment": measured > 0.5}
    assert "dose_leak" in codes(sid_core.reach(**data, dose=measured[..., None]))
    with_wind = sid_core.reach(**windy(data), dose=measured[..., None])
    assert "dose_leak" in codes(with_wind)
    assert with_wind.wind.p_value > 0.05
    assert not sid_core.reach(**data, dose=true[..., None]).found


@pytest.mark.parametrize("error", [0.3, 0.7])
def test_the_error_that_would_explain_a_leak_is_the_planted_one(error):
    rng, data = np.random.default_rng(0), lattice(steps=800)
    true = gaussian_field(rng, (800, 5, 6), reach=2, memory=0.4)
    measured = true + error * rng.normal(size=true.shape)
    data |= {"outcome": data["outcome"] - 3 * true, "treatment": measured, "continuous": True}
    observations = prepare(**data)
    needed, at_most = error_needed(Layout.of(observations, Adjustment.estimate(observations)), -1)
    assert needed == pytest.approx(error / measured.std(), abs=0.06)
    assert needed < at_most < needed + 0.05
    (warning,) = [c for c in sid_core.reach(**data).caveats if c.code == "dose_leak"]
    assert warning.serious == (error < 0.45)


def test_treatments_that_say_nothing_of_their_neighbours_cannot_leak():
    data = lattice(steps=400)
    reach = sid_core.reach(**add(data, np.eye(30) + 0.3 * (geometry(data["centres"])[0] < 50)))
    assert reach.found
    assert "dose_leak" not in codes(reach)


def test_sources_and_targets_may_be_different_places():
    data = stations(steps=300, count=24)
    effects = plume(data, km=200)
    effects[:14], effects[:, 14:] = 0, 0
    add(data, effects)
    data["outcome"][:, :14] = data["treatment"][:, 14:] = np.nan
    reach = sid_core.reach(**data)
    assert (reach.found, reach.n_units) == (True, 10)
    assert reach.total_interval[0] < effects.sum() / 10 < reach.total_interval[1]
    assert np.isnan(reach.received[:14]).all()
    assert np.array_equal(reach.footprint(20) != 0, np.arange(24) < 14)


def test_stations_that_share_a_treatment_still_give_a_total():
    data = stations(steps=300, count=12)
    data["outcome"] -= 0.3 * data["treatment"]  # The direct effects belong to the old series.
    data["treatment"] = data["treatment"][:, [0, 0, 0, 1, 1, 2, 2, 3, 4, 5, 6, 7]]
    is_copy = (data["treatment"].T[:, None] == data["treatment"].T).all(axis=2)
    reach = sid_core.reach(**add(data, 0.2 * ~is_copy))
    assert reach.total_interval[0] < 0.2 * (~is_copy).sum() / 12 < reach.total_interval[1]
    assert np.array_equal(footprints(reach) == 0, is_copy)


def test_only_candidates_that_are_no_controls_count():
    data = lattice()
    near = sid_core.within_distance(*data["centres"], 80)
    controls = sparse.csr_array(np.triu(np.ones((30, 30), bool), 1))
    reach = sid_core.reach(**add(data, plume(data)), candidates=near, controls=controls)
    assert np.array_equal(footprints(reach) != 0, np.tril(near.toarray()))
    assert reach.profile["to_km"].max() <= 80
    assert np.isnan(reach.received[0])


def test_neither_the_order_of_places_nor_the_way_of_running_matters():
    data = stations(count=110, steps=120)
    add(data, plume(data))
    first = sid_core.reach(**data, execution=Execution(threads=1))

    def elsewhere(function, shared, blocks):
        function, shared = pickle.loads(pickle.dumps((function, shared)))
        return [function(shared, block) for block in blocks]

    again = sid_core.reach(**data, execution=Execution(block_size=7, map_blocks=elsewhere))
    pd.testing.assert_frame_equal(first.profile, again.profile, check_exact=True)
    assert np.array_equal(first.received, again.received)

    order = np.random.default_rng(0).permutation(110)
    shuffled = sid_core.reach(**{name: values[:, order] for name, values in data.items()})
    assert shuffled.p_value == first.p_value
    pd.testing.assert_frame_equal(first.profile, shuffled.profile, atol=1e-4)
    np.testing.assert_allclose(shuffled.received, first.received[order], atol=1e-3)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_units_only_scale_the_effects(scale):
    data = lattice() | {"continuous": True}
    first = sid_core.reach(**add(data, plume(data, 0.03)))
    other = sid_core.reach(
        **data | {"outcome": data["outcome"] * scale, "treatment": data["treatment"] / scale}
    )
    assert other.p_value == first.p_value
    np.testing.assert_allclose(
        other.total_interval, np.multiply(first.total_interval, scale**2), 1e-3
    )
    np.testing.assert_allclose(other.received, first.received * scale**2, 1e-2)


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (
            lambda data: {name: data[name][:30] for name in ("outcome", "treatment", "covariates")},
            "longer period",
        ),
        (
            lambda data: {"treatment": data["treatment"][:, :1, :1] + 0 * data["treatment"]},
            "repeat",
        ),
        (
            lambda data: {
                "treatment": (data["treatment"] > 0) & (np.arange(200) % 100 == 50)[:, None, None]
            },
            "stretches",
        ),
    ],
)
def test_too_little_data_is_said_and_not_raised(change, why):
    data = lattice()
    reach = sid_core.reach(**data | change(data))
    assert (reach.testable, reach.found, len(reach.profile)) == (False, False, 0)
    assert why in reach.warnings[0]
    assert np.isnan([reach.total, *reach.total_interval, reach.footprint(0)[1]]).all()


@pytest.mark.parametrize("longitudes", [[5, 6], [5, 5], [5, 5, 5, 6]])
def test_a_few_places_will_do_even_at_one_position(longitudes):
    count = len(longitudes)
    data = stations(count=count) | {"centres": (longitudes, [45] * count)}
    reach = sid_core.reach(**add(data, 1 - np.eye(count)))
    assert reach.found
    assert reach.total == pytest.approx(count - 1, rel=0.2)
    np.testing.assert_allclose(reach.received, count - 1, rtol=0.4)


def test_the_bands_of_a_field_trial_end_where_its_plots_do():
    data = lattice()
    data["centres"] = [axis / 1000 for axis in data["centres"]]
    farthest = geometry(data["centres"])[0].max()
    assert farthest <= sid_core.reach(**data).profile["to_km"].max() < 1.1 * farthest < 1


def test_bad_arguments_are_named():
    data = lattice()
    with pytest.raises(InputError, match="centres"):
        sid_core.reach(**data | {"centres": None})
    with pytest.raises(InputError, match="unit id from 0 to 29"):
        sid_core.reach(**data).footprint(30)
    calm = sid_core.reach(**data, wind=np.zeros((2, 200, 5, 6)))
    assert (calm.wind, "reach_no_wind" in codes(calm)) == (None, True)


def test_held_out_predictions_do_not_see_their_fold():
    data, fold = lattice(steps=400), np.arange(400) // 100
    effects = plume(data)
    truth = effects @ data["treatment"].reshape(400, -1).T / 2
    data["outcome"] += (truth * np.where(fold == 2, -1, 1)).T.reshape(400, 5, 6)
    observations = prepare(**data)
    predicted = held_out_predictions(
        observations, Adjustment.estimate(observations), fold, np.arange(30)
    )
    slopes = [
        np.polyfit(truth[:, fold == k].ravel(), predicted[:, fold == k].ravel(), 1)[0]
        for k in range(4)
    ]
    assert slopes[2] > 0.85
    assert max(np.delete(slopes, 2)) < 0.45
