import numpy as np
import pytest
from support import HEURISTICS, assert_agree, quiet, random_network

import cfmimo as cf


class Matched(cf.Scheme):
    def combiners(self, net, estimates):
        return estimates


class LocalMatched(Matched):
    local = True


class Borrowed(cf.Scheme):
    """Its means do not vanish between pilots, and it does not follow the pilot's phase."""

    def combiners(self, net, estimates):
        return estimates + np.roll(estimates, 1, axis=2) + 0.1


@pytest.mark.parametrize("shape", [{"antennas": 1, "pilots": 1}, {}])
@pytest.mark.parametrize("bound", ["csi", "genie"])
def test_it_sees_the_draws_of_the_built_in_schemes(bound, shape):
    net = random_network(0, **shape)
    np.testing.assert_allclose(cf.uplink(net, Matched(), bound).se, cf.uplink(net, "mr", bound).se, rtol=1e-10)


@quiet
@pytest.mark.parametrize("scheme", [Matched(), LocalMatched()])
def test_it_works_with_every_moment_bound_and_power_rule(scheme):
    net = random_network(1)
    assert_agree(cf.uplink(net, scheme, realizations=4000), cf.uplink(net, "mr").se)
    for power in HEURISTICS:
        assert_agree(cf.downlink(net, scheme, power=power, realizations=4000), cf.downlink(net, "mr", power=power).se)
    tuned = cf.downlink(net, scheme, power="max-min", realizations=4000)
    assert tuned.optimum.value == pytest.approx(cf.downlink(net, "mr", power="max-min").optimum.value, rel=0.1)


def test_a_local_one_takes_lsfd():
    net = random_network(2)
    assert_agree(
        cf.uplink(net, LocalMatched(), lsfd="optimal", realizations=4000), cf.uplink(net, "mr", lsfd="optimal").se
    )


def test_moments_by_link_do_not_assume_that_means_vanish_between_pilots():
    net, local = random_network(3), Borrowed()
    local.local = True
    whole = cf.uplink(net, Borrowed(), realizations=8000)
    assert_agree(cf.uplink(net, local, realizations=8000, seed=1), whole.se, whole.stderr)


@pytest.mark.parametrize(
    ("function", "local", "message"),
    [
        (lambda h: h[..., 0], False, "have shape"),
        (lambda h: h * np.nan, False, "not finite for AP"),
        (lambda h: h / np.linalg.norm(h, axis=1, keepdims=True), True, "Set local = False"),
    ],
)
def test_a_faulty_scheme_is_refused(function, local, message):
    faulty = type("Faulty", (cf.Scheme,), {"local": local, "combiners": lambda self, net, h: function(h)})
    with pytest.raises(ValueError, match=message):
        cf.uplink(random_network(0), faulty())


class EverywhereZf(cf.Scheme):
    def combiners(self, net, estimates):
        h = estimates.swapaxes(2, 3).reshape(len(estimates), -1, net.ues)
        return np.linalg.pinv(h).conj().reshape(len(h), net.ues, net.aps, -1).swapaxes(1, 2)


class ClusterZf(cf.Scheme):
    def combiners(self, net, estimates):
        own = [EverywhereZf().combiners(net, estimates * cluster[:, None, None]) for cluster in net.serving.T]
        return np.stack([v[:, :, k] for k, v in enumerate(own)], axis=2) * net.serving[..., None]


def test_a_scheme_that_is_cut_to_the_clusters_is_told_and_the_advice_works():
    net = cf.deploy("book", aps=12, ues=6, pilot_length=2, side_m=300)
    with pytest.warns(UserWarning, match="cut to the clusters"):
        cut = cf.uplink(net, EverywhereZf(), "csi", realizations=64)
    for mended, scheme in (net, ClusterZf()), (cf.assign(net, clustering="all"), EverywhereZf()):
        result = cf.uplink(mended, scheme, "csi", realizations=64)
        assert not result.notes
        assert result.se.mean() > cut.se.mean()


def test_a_local_scheme_without_lsfd_is_told():
    class Inverse(cf.Scheme):
        local = True

        def combiners(self, net, estimates):
            return estimates / (np.abs(estimates) ** 2).sum(axis=3, keepdims=True)

    net = cf.deploy("book", aps=12, ues=6, pilot_length=2, side_m=300)
    with pytest.warns(UserWarning, match="without LSFD"):
        default = cf.uplink(net, Inverse())
    none, optimal = (cf.uplink(net, Inverse(), lsfd=lsfd) for lsfd in ("none", "optimal"))
    assert not none.notes + optimal.notes + cf.downlink(net, Inverse(), power="per-ap").notes
    assert default.se.tolist() == none.se.tolist()
    assert optimal.se.mean() > 2 * none.se.mean()


@pytest.mark.parametrize("link", ["uplink", "downlink"])
def test_a_copy_of_the_given_network_keeps_its_impairments(link):
    seen = []

    class Copying(cf.Scheme):
        def combiners(self, net, estimates):
            seen.append([cf.error_covariance(each) for each in (net, net.replace(), net.ideal())])
            return estimates

    net = cf.deploy("book", aps=4, ues=3, ue_speed_kmh=120, adc_bits=3, fronthaul_bits=20, clustering="all")
    getattr(cf, link)(net, Copying(), power="fractional", realizations=8)
    given, copied, ideal = seen[0]
    np.testing.assert_array_equal(copied, given)
    np.testing.assert_array_equal(ideal, cf.error_covariance(net.ideal()))
    assert np.abs(given).sum() > 1.1 * np.abs(cf.error_covariance(net)).sum()
