from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SCHEMES, networks, normal, quiet, random_network, suited

import cfmimo as cf
from cfmimo.operation import model_of
from cfmimo.schemes import resolve
from cfmimo.schemes.statistical import LinearCombiner

pytestmark = quiet


@given(networks)
def test_gmr_is_at_least_mr_with_optimal_lsfd_and_equal_for_one_antenna(net):
    gmr, mr = cf.uplink(net, "gmr").se, cf.uplink(net, "mr", lsfd="optimal").se
    assert (gmr >= mr * (1 - 1e-9)).all()
    # An AP that does not hear a UE has no MR output for it, but GMR uses that AP to cancel the UE's pilot sharers.
    equal = (net.antennas == 1) & ((net.gain > 0) | ~net.serving).all(axis=0)
    np.testing.assert_allclose(gmr[equal], mr[equal], rtol=1e-9)


@given(networks, st.sampled_from([1e-3, 0.1, 10]))
def test_no_other_statistical_weights_beat_gmr(net, size):
    best = resolve("gmr")._prepare(model_of(net)).linear
    step = normal(np.random.default_rng(0), *best.table.shape) * np.abs(best.table).max(
        axis=(0, 2, 3, 4), keepdims=True
    )
    other = (
        LinearCombiner(model_of(net), replace(best, table=best.table + size * step).times(net.serving))
        .exact_moments()
        .combine()
    )
    assert (other.uplink_sinr(net.ue_power_mw) <= cf.uplink(net, "gmr").sinr * (1 + 1e-9)).all()


@given(networks, st.sampled_from(SCHEMES))
def test_no_combiner_beats_mmse_on_the_same_draws(net, scheme):
    net = suited(net, scheme)
    reach = net.replace(serving=None) if scheme == "sparse-mmse" else net  # its combiners leave the clusters
    best, other = (cf.uplink(*case, "csi", realizations=2).se for case in ((reach, "mmse"), (net, scheme)))
    assert (other <= best * (1 + 1e-9) + 1e-15).all()


@given(networks, st.sampled_from(SCHEMES))
def test_duality_gives_each_ue_its_uplink_sinr(net, scheme):
    net = suited(net, scheme)
    up, down = cf.uplink(net, scheme, realizations=40), cf.downlink(net, scheme, power="duality", realizations=40)
    np.testing.assert_allclose(down.sinr, up.sinr, rtol=1e-9)
    assert down.ap_power_mw.sum() == pytest.approx(net.ue_power_mw[up.se > 0].sum(), rel=1e-9)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_duality_holds_over_200_db(scheme):
    net = random_network(1, aps=5, ues=6, span_db=200, antennas=1, pilots=2)
    net = suited(net.replace(covariance=net.covariance * 1e8), scheme)
    np.testing.assert_allclose(cf.downlink(net, scheme, power="duality").sinr, cf.uplink(net, scheme).sinr, rtol=1e-9)


@given(networks, st.sampled_from(["mr", "rc-mmse", "gmr"]), st.sampled_from(["gain-weighted", "fractional", "equal"]))
def test_relabelling_permutes_the_result_and_a_deaf_ap_changes_nothing(net, scheme, power):
    rng = np.random.default_rng(0)
    aps, ues = rng.permutation(net.aps + 1), rng.permutation(net.ues)
    other = cf.Network(
        covariance=np.concatenate([net.covariance, 0 * net.covariance[:1]])[aps][:, ues],
        serving=np.concatenate([net.serving, np.zeros_like(net.serving[:1])])[aps][:, ues],
        pilots=net.pilots[ues],
        ue_power_mw=net.ue_power_mw[ues],
        pilot_power_mw=net.pilot_power_mw[ues],
    )
    np.testing.assert_allclose(cf.uplink(other, scheme).se, cf.uplink(net, scheme).se[ues], rtol=1e-8)
    np.testing.assert_allclose(
        cf.downlink(other, scheme, power=power).se, cf.downlink(net, scheme, power=power).se[ues], rtol=1e-8
    )


def test_gmr_has_its_closed_form_sinr():
    net = random_network(2, pilots=1, clustered=False)
    b, p = model_of(net).estimation.table, net.ue_power_mw
    u = np.einsum("k,lkab->lab", p, net.covariance) + np.eye(net.antennas)
    t = np.einsum("ljab,lac,licb->ji", b.conj(), np.linalg.inv(u), b)
    np.testing.assert_allclose(1 + cf.uplink(net, "gmr").sinr, p / np.linalg.inv(t + np.diag(1 / p)).diagonal().real)


GROWING = [("mmse", "csi"), ("rc-mmse", "csi"), ("gmr", "csi"), ("gmr", "uatf"), ("rc-mmse", "uatf")]


def growth(gain, scheme, bound):
    """The SINR with all APs over that with a tenth of them."""
    few, many = (
        cf.uplink(cf.Network(part), scheme, bound, realizations=1024).sinr for part in (gain[: len(gain) // 10], gain)
    )
    return many / few


@pytest.mark.parametrize(("scheme", "bound"), GROWING)
def test_propositions_1_and_2_independent_gains_give_an_sinr_that_grows_like_the_aps(scheme, bound):
    ratio = growth(np.random.default_rng(0).uniform(0.01, 1, (20_000, 4)), scheme, bound)
    np.testing.assert_allclose(ratio, 10, rtol=0.1)


@pytest.mark.parametrize("bound", ["csi", "uatf"])
def test_mr_saturates_even_then(bound):
    np.testing.assert_allclose(growth(np.random.default_rng(0).uniform(0.01, 1, (20_000, 4)), "mr", bound), 1, rtol=0.1)


@pytest.mark.parametrize(("scheme", "bound"), [*GROWING, ("mr", "uatf")])
def test_proportional_gains_saturate_every_scheme_at_the_contamination_limit(scheme, bound):
    sizes = np.array([1, 0.5, 2, 0.7])
    gain = np.random.default_rng(0).uniform(0.01, 1, (20_000, 1)) * sizes
    np.testing.assert_allclose(growth(gain, scheme, bound), 1, rtol=0.02)
    limit = sizes**2 / ((sizes**2).sum() - sizes**2)
    np.testing.assert_allclose(cf.uplink(cf.Network(gain), scheme, bound, realizations=32).sinr, limit, rtol=0.01)
