"""How the data are written down does not change the answer."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesbook as bb

FACTORS = ["aibf", "gibf", "median_ibf", "n_training", "n_skipped"]
TABLES = {
    "with ties": bb.datasets.load("dyestuff"),
    "drawn samples": bb.ibf.simulate(4, [12, 9, 14, 11], seed=1).round(1),
}


def by_row(data, response="y", group="batch", **options):
    table = bb.ibf.scan(data, response, group, **options).table
    return table.set_index(table["rows"].map(lambda rows: tuple(sorted(rows)))).sort_index()


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize(
    ("scale", "shift"),
    [(1e8, 0), (1e-8, 0), (1, 1e8), (1, -1e8), (1, 1e-8), (1e200, 0), (1e-200, 0)],
)
def test_units(name, scale, shift):
    data = TABLES[name]
    before, after = by_row(data), by_row(data.assign(y=data["y"] * scale + shift))
    assert_allclose(after[FACTORS], before[FACTORS], rtol=1e-6)
    assert_allclose(after["density"] * scale, before["density"], rtol=1e-6)


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("seed", range(3))
def test_order_of_rows_and_names_of_groups(name, seed):
    data = TABLES[name]
    names = dict(enumerate(np.random.default_rng(seed).permutation(list("uvwxyz")), start=1))
    shuffled = data.assign(batch=data["batch"].map(names)).sample(frac=1, random_state=seed)
    assert_allclose(by_row(shuffled)[FACTORS], by_row(data)[FACTORS], rtol=1e-9)


def test_order_of_rows_for_pairs():
    data = bb.ibf.simulate(4, [3, 4, 3, 5], seed=2)
    shuffled = data.sample(frac=1, random_state=0)
    options = {"size": 2, "max_training": 20}
    assert_allclose(
        by_row(shuffled, **options)[FACTORS], by_row(data, **options)[FACTORS], rtol=1e-9
    )


def test_ties_blurred_by_rounding_are_still_ties():
    data = TABLES["with ties"]
    offsets = np.arange(30) * 1000.1
    blurred = data.assign(y=(data["y"] / 10 + offsets) - offsets)
    assert blurred["y"][1] != blurred["y"][2]
    assert_allclose(by_row(blurred)[FACTORS], by_row(data)[FACTORS], rtol=1e-6)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([f"s{i}" for i in range(30)]),
        pd.date_range("2020-01-01", periods=30),
        pd.RangeIndex(30)[::-1],
        pd.MultiIndex.from_product([list("abcdef"), range(5)]),
    ],
    ids=["strings", "dates", "reversed", "two levels"],
)
def test_rows_go_by_their_labels(index):
    data = bb.datasets.load("one_outlier").set_axis(index)
    scan = bb.ibf.scan(data, "y", "batch")
    assert scan.table["rows"][0] == (index[21],)
    for rows in (index[21], [index[21]], scan.table["rows"][0]):
        assert scan.test(rows).gibf == scan.table["gibf"][0]
    assert list(scan.test(index[21]).shift.index) == [index[21]]
    assert scan.plot() is not None and str(index[21]) in scan.summary()


@pytest.mark.parametrize("y_type", ["Int64", "Float64", "object", "category", "uint16", "float32"])
@pytest.mark.parametrize("group_type", ["category", "string"])
def test_column_types_and_awkward_names(y_type, group_type):
    data = TABLES["with ties"]
    other = pd.DataFrame(
        {"yield": data["y"].astype(y_type), "배치 no.": data["batch"].astype(group_type)}
    )
    copy = other.copy()
    assert_allclose(by_row(other, "yield", "배치 no.")[FACTORS], by_row(data)[FACTORS])
    pd.testing.assert_frame_equal(other, copy)


def test_a_result_does_not_follow_later_changes_to_the_data():
    data = bb.datasets.load("one_outlier")
    scan = bb.ibf.scan(data, "y", "batch")
    data.loc[21, "y"] = 0.0
    assert scan.test(21).gibf == scan.table["gibf"][0]
