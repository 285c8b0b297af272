"""Against the book's own program. The credit is in tests/data/README.md."""

import numpy as np
import pytest
from support import REFERENCES, rate, reference, reference_results, thinned

import cfmimo as cf

ROWS = [(name, row) for name in REFERENCES for row in reference_results(name)["results"]]


def title(name, row):
    return "-".join([name, *(value for value in row.values() if isinstance(value, str))])


@pytest.mark.parametrize(("name", "row"), ROWS, ids=[title(*row) for row in ROWS])
@thinned
def test_every_result_of_the_book(name, row):
    net = reference(name, uplink_share=float(row["link"] == "uplink"))
    options = {key: row[key] for key in ("lsfd", "power") if key in row}
    result = rate(row["link"], net, row["scheme"], row["bound"], realizations=15_000, **options)
    if any(row["stderr"]):
        np.testing.assert_array_less(np.abs(result.se - row["se"]), 5 * np.hypot(result.stderr, row["stderr"]) + 0.005)
    else:
        np.testing.assert_allclose(result.se, row["se"], rtol=0, atol=1e-9)
        assert not result.stderr.any()


def test_there_are_24_results_for_each_network():
    assert len(ROWS) == 96


def test_gmr_is_the_books_mr_with_lsfd_for_one_antenna_and_one_pilot():
    rows = reference_results("one_pilot")["results"]
    (row,) = (row for row in rows if (row["scheme"], row["bound"], row.get("lsfd")) == ("mr", "uatf", "scalable"))
    np.testing.assert_allclose(
        cf.uplink(reference("one_pilot", uplink_share=1), "gmr").se, row["se"], rtol=0, atol=1e-9
    )
