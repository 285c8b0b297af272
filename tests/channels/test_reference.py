"""Against the programs of five papers on Rician fading and team MMSE. The credit is in tests/data/README.md."""

import json

import numpy as np
import pytest
from support import DATA, SCHEMES, quiet, rate, thinned

import cfmimo as cf

FILES = sorted((DATA / "reference" / "los").glob("*.json"))
ROWS = [(path, row) for path in FILES for row in json.loads(path.read_text())["results"] if row["scheme"] in SCHEMES]


def title(path, row):
    return "-".join([path.stem, *(value for value in row.values() if isinstance(value, str))])


@quiet
@pytest.mark.parametrize(("path", "row"), ROWS, ids=[title(*row) for row in ROWS])
@thinned
def test_every_row(path, row):
    with np.load(path.with_suffix(".npz")) as arrays:
        model = {key: row[key] for key in ("los_phase", "estimator")}
        net = cf.Network(**arrays, **model, uplink_share=float(row["link"] == "uplink"))
    options = {key: row[key] for key in ("lsfd", "power") if key in row}
    result = rate(row["link"], net, row["scheme"], row["bound"], realizations=10_000, **options)
    if np.any(row["stderr"]):
        np.testing.assert_array_less(np.abs(result.se - row["se"]), 5 * np.hypot(result.stderr, row["stderr"]) + 0.02)
    else:
        np.testing.assert_allclose(result.se, row["se"], rtol=0, atol=1e-8)
        assert not result.stderr.any()
