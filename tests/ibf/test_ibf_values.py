"""The numbers, against answers that were reached another way."""

from pathlib import Path

import numpy as np
import oracle
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bayesbook as bb
from bayesbook.ibf import marginal

REFERENCE = Path(__file__).parent.parent / "reference"
UNEQUAL = bb.ibf.simulate(5, [4, 1, 3, 6, 2], group_sd=2, seed=3)


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("dyestuff", 1),
        ("dyestuff", 2),
        ("one_outlier", 1),
        ("two_outliers", 1),
        ("two_outliers", 2),
    ],
)
def test_scan_meets_the_reference(name, size):
    expected = pd.read_csv(REFERENCE / f"ibf_{name}_size{size}.csv", dtype={"rows": str})
    table = bb.ibf.scan(bb.datasets.load(name), "y", "batch", size).table
    assert list(table.columns[:7]) == list(expected.columns)
    assert (np.diff(table["log_gibf"]) > -1e-9).all()
    found = table.set_index(table["rows"].map(lambda rows: " ".join(map(str, rows))))
    assert len(found) == len(expected)
    numbers = list(expected.columns[1:])
    assert_allclose(found.loc[expected["rows"], numbers], expected[numbers], rtol=1e-5)


@pytest.mark.parametrize(
    "suspects", [[0], [12], [0, 1], [5, 14], [8, 9, 10], [0, 1, 8], [0, 5, 14]]
)
def test_unequal_groups_match_brute_force(suspects):
    found = bb.ibf.test(UNEQUAL, "y", "batch", suspects)
    whole = oracle.log_density(UNEQUAL, suspects)
    expected = {
        sample: np.exp(whole - oracle.log_density(UNEQUAL.loc[list(sample)], suspects))
        for sample in oracle.training_samples(UNEQUAL, suspects)
    }
    samples = found.training["rows"].map(frozenset)
    assert len(samples) == len(expected) and set(samples) == set(expected)
    factors = [expected[sample] for sample in samples]
    assert_allclose(found.training["factor"], factors, rtol=1e-6)
    assert_allclose(
        [found.density, found.aibf, found.gibf, found.median_ibf],
        [np.exp(whole), np.mean(factors), stats.gmean(factors), np.median(factors)],
        rtol=1e-6,
    )


@pytest.mark.parametrize("group_sd", [0, 1, 1e3, 1e6])
@pytest.mark.parametrize(
    "sizes", [[2, 2], [3, 200], [2] * 150, [1] * 80 + [3], [150] + [2] * 30, [40] * 5], ids=str
)
def test_quadrature_holds_in_awkward_designs(sizes, group_sd):
    data = bb.ibf.simulate(len(sizes), sizes, group_sd=group_sd, seed=len(sizes))
    row = len(data) - 1
    found = bb.ibf.test(data, "y", "batch", row)
    assert_allclose(np.log(found.density), oracle.log_density(data, [row]), atol=1e-6)


@pytest.mark.parametrize(("groups", "size"), [(2, 2), (3, 3), (6, 5), (400, 3), (3000, 10)])
@pytest.mark.parametrize("between", [0, 1e-6, 0.3, 1, 1e8])
def test_quadrature_agrees_with_the_incomplete_beta(groups, size, between):
    means = between * np.random.default_rng(0).normal(size=(groups, 1))
    sums = marginal.Sums(np.full(groups, size), means, np.array([groups * (size - 1.0)]))
    assert_allclose(
        marginal.log_marginal(sums, size), marginal.log_marginal_balanced(sums), rtol=0, atol=1e-6
    )


def test_a_wild_value_does_not_spoil_its_own_prediction():
    data = bb.datasets.load("one_outlier")
    wild = data.assign(y=data["y"].mask(data.index == 21, 1e14))
    found = bb.ibf.scan(wild, "y", "batch")
    assert found.table["rows"][0] == (21,)
    assert found.table["log_gibf"][0] < -700 and "about 1e-3" in found.summary()
    # Far out, the density falls as y^-29 in the table and y^-3 in a training sample.
    wilder = bb.ibf.test(wild.assign(y=wild["y"].mask(data.index == 21, 1e15)), "y", "batch", 21)
    fall = wilder.table["log_gibf"][0] - found.table["log_gibf"][0]
    assert fall == pytest.approx(-26 * np.log(10), abs=1e-6)


@pytest.mark.parametrize("row", [0, 4])
def test_shift_density_is_the_density_at_zero_of_the_shifted_table(row):
    found = bb.ibf.test(UNEQUAL, "y", "batch", row)
    for m in (-4.0, 0.0, 1.5):
        shifted = UNEQUAL.assign(y=UNEQUAL["y"] - m * (UNEQUAL.index == row))
        assert_allclose(
            np.log(found.shift_density(m)), oracle.log_density(shifted, [row]), atol=1e-6
        )
    median, lower, upper = found.shift.loc[row]
    assert integrate.quad(found.shift_density, lower, upper)[0] == pytest.approx(0.95, abs=1e-6)
    assert integrate.quad(found.shift_density, -np.inf, median)[0] == pytest.approx(0.5, abs=1e-6)


def test_joint_density_has_the_marginal_densities_as_margins():
    found = bb.ibf.test(UNEQUAL, "y", "batch", [9, 0])
    assert found.shift_density([0, 0]) == pytest.approx(found.density)
    grid = np.linspace(-40, 40, 801)
    joint = found.shift_density(np.c_[np.full_like(grid, 1.0), grid])
    assert np.trapezoid(joint, grid) == pytest.approx(found.shift_density(1.0, row=9), rel=1e-5)


def test_drawn_samples_are_distinct_and_their_error_is_honest():
    data = bb.ibf.simulate(6, 8, seed=5)
    full = bb.ibf.test(data, "y", "batch", 3)
    assert len(full.training) == 980 and full.table["gibf_se"][0] == 0
    runs = [bb.ibf.test(data, "y", "batch", 3, max_training=400, seed=s) for s in range(200)]
    assert len(set(runs[0].training["rows"]) & set(full.training["rows"])) == 400
    z = [(run.gibf - full.gibf) / run.table["gibf_se"][0] for run in runs]
    assert abs(np.mean(z)) < 0.25 and 0.85 < np.std(z) < 1.15


def test_more_samples_than_int64_can_count():
    data = bb.ibf.simulate(3, 400, seed=1)
    suspects = [*range(9), 400]
    found = bb.ibf.test(data, "y", "batch", suspects, max_training=50)
    whole = np.log(found.density)
    for rows, factor in found.training[["rows", "factor"]].head(5).itertuples(index=False):
        sample = data.loc[list(rows)]
        assert sample.index.is_unique and list(sample["batch"].value_counts()) == [10, 10, 10]
        assert_allclose(np.log(factor), whole - oracle.log_density(sample, suspects), atol=1e-6)


def test_simulator_has_the_variances_asked_for():
    options = {"mean": 7, "group_sd": 3, "error_sd": 2, "seed": 0}
    data = bb.ibf.simulate(4000, 5, **options)
    batches = data.groupby("batch")["y"]
    assert data["y"].mean() == pytest.approx(7, abs=0.2)
    assert batches.var().mean() == pytest.approx(4, rel=0.05)
    assert batches.mean().var() == pytest.approx(9 + 4 / 5, rel=0.08)
    change = bb.ibf.simulate(4000, 5, shifts={8: -5}, **options)["y"] - data["y"]
    assert change[change != 0].to_dict() == pytest.approx({8: -5})
