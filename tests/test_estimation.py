import numpy as np
import pytest
from support import random_network
from twin import Twin, precise

import cfmimo as cf


@pytest.mark.parametrize(("antennas", "rank", "span_db"), [(1, None, 200), (3, None, 200), (3, 1, 30)])
def test_error_covariance_keeps_its_digits(antennas, rank, span_db):
    net = random_network(4, antennas=antennas, rank=rank, span_db=span_db)
    exact = Twin(net, precise).C.astype(complex)
    error = np.abs(cf.error_covariance(net) - exact).max(axis=(2, 3))
    assert (error < 1e-11 * np.abs(exact).max(axis=(2, 3))).all()


def test_two_strong_singular_sharers_keep_the_error_far_below_the_noise():
    """R Ψ⁻¹ (Ψ − q R) in double precision is off by thousands of times the noise here."""
    net = random_network(2, aps=1, ues=2, antennas=4, pilots=1, rank=1, span_db=0)
    net = net.replace(covariance=net.covariance * 1e10)
    exact = Twin(net, precise).C.astype(complex)
    assert 100 * np.abs(cf.error_covariance(net) - exact).max() < 1e-3
