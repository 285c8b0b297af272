"""Packet errors down to 1e-7, against drawing blocks by brute force."""

import functools

import numpy as np
from numpy.typing import NDArray

import cfmimo as cf
from benchmarks import script
from benchmarks.baselines import adjoint
from benchmarks.measure import at_least, heading, peak_memory, race, row
from cfmimo.rates.packets import saddlepoint

_FLOOR, _BATCH = 1e-7, 32


def _brute_force(net: cf.Network, scheme: str, batches: int) -> NDArray:
    """(blocks, K) the errors of plain draws under `dmrs`, for single-antenna APs that serve all UEs."""
    rng, p, length = np.random.Generator(np.random.SFC64(0)), net.ue_power_mw, net.pilot_length
    sent = np.sqrt(length * p)[:, None] * (net.pilots[:, None] == np.arange(length))
    estimator = np.sqrt(length * p) * net.gain / (net.gain @ sent**2 + 1)[:, net.pilots]
    z = 1 + (net.gain * (1 - np.sqrt(length * p) * estimator)) @ p
    weights = script.gmr_weights(net.gain, net.pilots, net.serving, p, length) if scheme == "gmr" else estimator
    samples, found = (net.coherence_length - length) // 2 - 8, []

    def normal(*shape: int) -> NDArray:
        return rng.standard_normal((_BATCH, *shape, 2)).view(complex)[..., 0]

    for _ in range(batches):
        h = normal(net.aps, net.ues) * np.sqrt(net.gain / 2)
        v = weights * (h @ sent + normal(net.aps, length) * 0.5**0.5).take(net.pilots, axis=2)
        if scheme == "mmse":
            scaled = v / z[:, None]
            v = scaled @ np.linalg.inv(adjoint(v) @ scaled + np.diag(1 / p))
        gains = adjoint(v) @ h * np.sqrt(p)
        g = np.einsum("bkk->bk", gains)
        variance = (np.abs(gains) ** 2).sum(axis=2) - np.abs(g) ** 2 + (np.abs(v) ** 2).sum(axis=1)
        block = saddlepoint.relative(g, g + normal(net.ues) * np.sqrt(variance / 16), variance)
        found.append(saddlepoint.error(*block, net.packet_bits, samples))
    return np.concatenate(found)


def packets() -> None:
    heading("32-bit packets of all 20 UEs down to 1e-7, in the letter's deployment with five pilots, under `dmrs`")
    net = cf.deploy(pilot_length=5, packet_bits=32)
    for scheme in "gmr", "mmse":
        run = functools.partial(cf.uplink, net, scheme, "dmrs")
        ours, theirs = race(run, functools.partial(_brute_force, net, scheme, 300), rounds=3)
        # At a high rate, plain draws see the errors. That checks the baseline, and gives its E{ε²} / E{ε}.
        often = net.replace(packet_bits=400)
        plain = _brute_force(often, scheme, 300)
        np.testing.assert_allclose(cf.uplink(often, scheme, "dmrs").packet_error.mean(), plain.mean(), rtol=0.1)
        worth = (plain**2).sum() / plain.sum()
        logs = np.log([run(seed=seed).packet_error + 1e-300 for seed in range(4)])
        error = np.sqrt(logs[:, logs.min(axis=0) > np.log(_FLOOR / 3)].var(axis=0, ddof=1).mean())
        needed = theirs / len(plain) * worth / (_FLOOR * error**2) / 2  # as if it used both cores perfectly
        measured = f"{ours:.1f} s, or {ours / 20:.2f} s for each UE, against {needed:,.0f} s for the same {error:.0%}"
        row(f"`{scheme}`", f"{measured}: **{needed / ours:,.0f}×**", "≥ 100×", at_least(needed / ours, 100))
    call = "cf.uplink(cf.deploy(ues={}, pilot_length=20, packet_bits=4, packet_floor=1e-2), 'gmr', 'dmrs')"
    few, many = (peak_memory(call.format(ues)) for ues in (50, 150))
    row("peak memory with 50 and 150 UEs", f"{few:.0f} and {many:.0f} MB", "< 1,000 MB", many < 1000)
