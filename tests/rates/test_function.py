import pickle
import subprocess
import sys

import numpy as np
import pytest
from support import MODELS, fading_network, quiet, random_network, rate, slow

import cfmimo as cf

NETS = [random_network(seed, blocked=0.2) for seed in range(3)]
SHAPES = {"uplink": (3, 5), "downlink": (3, 6, 5)}


def powers_for(link):
    rng = np.random.default_rng(0)
    return rng.uniform(0, 20, SHAPES[link]) * (rng.random(SHAPES[link]) < 0.8)


@quiet
@pytest.mark.parametrize("link", SHAPES)
def test_it_equals_the_bounds_for_mr(link):
    se, powers = cf.rate_function(NETS, "mr", link=link), powers_for(link)
    expected = [rate(link, net, "mr", power=power).se for net, power in zip(NETS, powers, strict=True)]
    np.testing.assert_allclose(se(powers), expected, rtol=1e-9)
    np.testing.assert_array_equal(se(np.stack([powers, 2 * powers]))[0], se(powers))
    np.testing.assert_array_equal(se(powers[[2, 0]], setups=[2, 0]), se(powers)[[2, 0]])


@quiet
@pytest.mark.parametrize("model", MODELS[:4])
@pytest.mark.parametrize("scheme", ["gmr", "l-mmse"])
def test_other_schemes_and_fading(scheme, model, sample_means):
    net, powers = fading_network(model), np.random.default_rng(1).uniform(0, 20, (3, 4))
    np.testing.assert_allclose(
        cf.rate_function(net, scheme, "downlink")(powers), cf.downlink(net, scheme, power=powers).se, rtol=1e-9
    )
    np.testing.assert_allclose(cf.rate_function(net, scheme)(net.ue_power_mw), cf.uplink(net, scheme).se, rtol=1e-9)


GRADIENT = """
import jax, pickle, sys
jax.config.update("jax_enable_x64", True)
se, powers = pickle.load(sys.stdin.buffer)
pickle.dump(jax.jit(jax.grad(lambda p: se(p).sum()))(powers).tolist(), sys.stdout.buffer)
"""


@pytest.mark.parametrize("link", SHAPES)
@slow
def test_gradients_with_jax(link):
    """In a process of its own, so that JAX's threads stay out of the other tests."""
    se, powers = cf.rate_function(NETS, "mr", link=link), powers_for(link)
    step = 1e-6 * np.random.default_rng(1).standard_normal(powers.shape) * powers
    gradient = np.array(
        pickle.loads(subprocess.check_output([sys.executable, "-c", GRADIENT], input=pickle.dumps((se, powers))))
    )
    assert np.isfinite(gradient).all()
    assert (gradient * step).sum() == pytest.approx((se(powers + step) - se(powers - step)).sum() / 2, rel=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cf.rate_function(NETS, "mmse", "downlink"), "not local"),
        (lambda: cf.rate_function(fading_network("recording"), "mr", "downlink"), "not independent"),
        (lambda: cf.rate_function([NETS[0], fading_network("fixed")], "mr"), "of one size"),
        (lambda: cf.rate_function(NETS, "mr")(np.ones((5, 3))), r"must end in \(3, 5\)"),
        (lambda: cf.rate_function(NETS, "mr")(-np.ones((3, 5))), "negative"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


TRANSFORMED = """
import jax, jax.numpy as jnp, pickle, sys
jax.config.update("jax_enable_x64", True)
se, powers = pickle.load(sys.stdin.buffer)
chosen = jnp.array([2, 0])
found = jax.jit(se)(powers[[2, 0]], chosen), jax.vmap(se)(powers[[2, 0]], chosen), se(jnp.asarray(powers, "float16"))
found += jax.vmap(lambda setup: se(powers[0], setup))(chosen)[1], jax.grad(lambda p: se(p).sum())(powers)
pickle.dump([each.tolist() for each in found], sys.stdout.buffer)
"""


@pytest.mark.parametrize("link", SHAPES)
@slow
def test_traced_setups_half_precision_and_the_gradient_at_zero(link):
    se, powers = cf.rate_function([net.replace(gain=net.gain * 1e4) for net in NETS], "mr", link=link), powers_for(link)
    powers[1, ..., 2] = 0
    output = subprocess.check_output([sys.executable, "-c", TRANSFORMED], input=pickle.dumps((se, powers)))
    jitted, mapped, half, first, gradient = map(np.array, pickle.loads(output))
    np.testing.assert_allclose([jitted, mapped], [se(powers)[[2, 0]]] * 2, rtol=1e-12)
    np.testing.assert_allclose(first, se(powers)[0], rtol=1e-12)
    np.testing.assert_allclose(half, se(powers), rtol=5e-3)
    for place in map(tuple, np.argwhere(powers == 0)):
        raised = powers.copy()
        raised[place] = 1e-8
        slope = (se(raised) - se(powers)).sum() / 1e-8
        assert gradient[place] == pytest.approx(slope, rel=0.02, abs=1e-6)


def test_a_traced_mask_is_refused_and_its_indices_are_right():
    import jax

    f = cf.rate_function([cf.deploy(aps=5, ues=3, seed=seed) for seed in range(3)], "gmr")
    mask, powers = np.array([False, True, True]), np.full((2, 3), 50.0)
    for wrong in mask, np.array([1.0, 2.0]):
        with pytest.raises(ValueError, match="flatnonzero"):
            jax.jit(f)(powers, wrong)
    np.testing.assert_allclose(jax.jit(f)(powers, np.flatnonzero(mask)), f(powers, mask), rtol=1e-5)
