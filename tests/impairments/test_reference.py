"""Results of published programs, and of separate evaluations of the formulas. See `tests/data/README.md`."""

import json

import numpy as np
import pytest
from support import DATA, quiet, rate

import cfmimo as cf

FILES = [path for folder in ("impairments", "zero-forcing") for path in sorted(DATA.glob(f"reference/{folder}/*.json"))]


@quiet
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_every_row(path):
    for row in json.loads(path.read_text())["results"]:
        link, se, stderr, _ = row.pop("link"), row.pop("se"), row.pop("stderr", None), row.pop("source", None)
        with np.load(path.with_suffix(".npz")) as arrays:
            net = cf.Network(**{"uplink_share": float(link == "uplink"), **arrays, **row.pop("network", {})})
        result = rate(link, net, **row, realizations=20_000)
        if stderr is None:
            assert result.realizations == 0
            np.testing.assert_allclose(result.se, se, rtol=1e-8, err_msg=str(row))
        else:
            np.testing.assert_array_less(np.abs(result.se - se), 5 * np.hypot(result.stderr, stderr), str(row))
