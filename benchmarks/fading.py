"""Lines of sight, paths and recordings against good batched NumPy for the same result."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import cfmimo as cf
from benchmarks.baselines import Baseline, adjoint
from benchmarks.measure import at_least, at_most, heading, peak_memory, race, row
from benchmarks.rates import compare

_RICIAN = {"model": "book", "clustering": "all", "rician_factor": 3}


class SightBaseline(Baseline):
    """For a line of sight whose phase the APs know."""

    def __init__(self, net: cf.Network) -> None:
        super().__init__(net)
        whitener = np.linalg.inv(np.linalg.cholesky(self.z))
        self.mean = whitener @ net.los.swapaxes(1, 2) * np.sqrt(self.p)

    def _estimates(self, table: NDArray, batch: int) -> NDArray:
        h, net = super()._estimates(table, batch), self.net
        h += self.mean if net.los_phase == "fixed" else self.mean * self.turns(batch, net.aps, 1, net.ues)
        return h


class TrueBaseline(Baseline):
    """For an unknown phase or a recording: true channels, then pilots, estimates, combiners and their moments."""

    def __init__(self, net: cf.Network) -> None:
        super().__init__(net.replace(covariance=net.total_covariance, los=None))
        self.los, self.recorded = net.los, net.channels
        if self.recorded is None:
            values, vectors = np.linalg.eigh(net.covariance)
            self.root = vectors * np.sqrt(np.maximum(values, 0) / 2)[..., None, :]
        else:
            self.recorded = np.ascontiguousarray(self.recorded.swapaxes(2, 3))
        q = net.pilot_length * net.pilot_power_mw
        self.sent = np.sqrt(q)[:, None] * (net.pilots[:, None] == np.arange(net.pilot_length)) + 0j
        psi = np.einsum("kt,lkab->ltab", self.sent**2, net.total_covariance) + self.identity
        self.whitener = np.linalg.inv(np.linalg.cholesky(self.z))
        estimator = np.sqrt(q * self.p)[:, None, None] * net.total_covariance @ np.linalg.inv(psi)[:, net.pilots]
        self.estimator = self.whitener[:, None] @ estimator

    def _draw(self, batch: int) -> tuple[NDArray, NDArray]:
        """Channels, and whitened estimates times √p, each (batch, L, N, K)."""
        net = self.net
        if self.recorded is None:
            h = self.root @ self.rng.standard_normal((net.aps, net.ues, net.antennas, 2 * batch)).view(complex)
            h += self.los[..., None] * self.turns(net.aps, net.ues, 1, batch)
            h = np.ascontiguousarray(h.transpose(3, 0, 2, 1))
        else:
            h = self.recorded[self.rng.integers(len(self.recorded), size=batch)]
        y = h.reshape(-1, net.ues) @ self.sent
        y += self.rng.normal(scale=0.5**0.5, size=(len(y), 2 * y.shape[1])).view(complex)
        y = y.reshape(*h.shape[:3], -1).transpose(1, 3, 2, 0)
        return h, np.ascontiguousarray((self.estimator @ y[:, net.pilots]).transpose(3, 0, 2, 1))

    def mmse(self, batch: int, batches: int) -> NDArray:
        """`mmse` under `uatf`."""
        ues, mean, second, norm = self.net.ues, 0, 0, 0
        for _ in range(batches):
            h, white = self._draw(batch)
            flat = white.reshape(batch, -1, ues)
            v = adjoint(self.whitener) @ (flat @ np.linalg.inv(adjoint(flat) @ flat + np.eye(ues))).reshape(h.shape)
            g, parts = adjoint(v.reshape(flat.shape)) @ h.reshape(flat.shape), v.reshape(-1, ues).view(float)
            mean, second = mean + np.einsum("bkk->k", g), second + (g.real**2 + g.imag**2).sum(axis=0)
            norm = norm + np.einsum("ek,ek->k", parts, parts).reshape(ues, 2).sum(axis=1)
        signal = self.p * np.abs(mean) ** 2 / (batch * batches)
        return -self.prelog * np.log2(1 - signal / (second @ self.p + norm))

    def l_mmse(self, batch: int, batches: int) -> NDArray:
        """`l-mmse` under `uatf`, with optimal LSFD. On a recording the weights are given, and cost nothing here."""
        net, count, mean, second, norm = self.net, batch * batches, 0, 0, 0
        for _ in range(batches):
            h, white = self._draw(batch)
            v = adjoint(self.whitener) @ np.linalg.inv(white @ adjoint(white) + self.identity) @ white
            if self.recorded is None:
                g = (adjoint(v) @ h).reshape(batch, -1)
            else:
                g = (adjoint(v.reshape(batch, -1, net.ues)) @ h.reshape(batch, -1, net.ues)).reshape(batch, -1)
            parts, sizes = g.view(float), v.view(float)
            mean, second = mean + g.sum(axis=0), second + np.einsum("be,be->e", parts, parts)
            norm = norm + np.einsum("blak,blak->lk", sizes, sizes).reshape(net.aps, net.ues, 2).sum(axis=2)
        mean = np.reshape(mean, (-1, net.ues, net.ues)) / count
        variance = np.reshape(second, (*mean.shape, 2)).sum(axis=-1) / count - np.abs(mean) ** 2
        if self.recorded is not None:
            gains = self.p * np.abs(mean[0]) ** 2
            rest = gains.sum(axis=1) + variance[0] @ self.p + np.sum(norm, axis=0) / count
            return -self.prelog * np.log2(1 - gains.diagonal() / rest)
        rest = variance @ self.p + np.asarray(norm) / count
        m = (mean * (net.pilots[:, None] == net.pilots) * np.sqrt(self.p) / np.sqrt(rest)[..., None]).swapaxes(0, 1)
        return -self.prelog * np.log2(np.einsum("kkk->k", np.linalg.inv(adjoint(m) @ m + np.eye(net.ues))).real)


def _times(fast: float, slow: float) -> str:
    return f"{fast * 1e6:.0f} µs against {slow * 1e6:,.0f} µs: **{slow / fast:.1f}×**"


def fading() -> None:
    heading("Fading models (L = 100, N = 4, K = 40, τ = 10, no clusters, a Rician factor of 3)")
    plain = cf.deploy("book", clustering="all")
    fast, slow = compare(plain, Baseline(plain).mmse, "mmse", "csi", 4000, 600)
    rayleigh = slow / fast
    row("`mmse` under `csi`, Rayleigh", _times(fast, slow))
    for phase in "fixed", "known":
        net = cf.deploy(**_RICIAN, los_phase=phase)
        fast, slow = compare(net, SightBaseline(net).mmse, "mmse", "csi", 4000, 600)
        kept = slow / fast / rayleigh
        row(f"the same, `{phase}` phase", f"{_times(fast, slow)}, {kept:.0%} of that", "≥ 75%", at_least(kept, 0.75))
    unknown = cf.deploy(**_RICIAN, los_phase="unknown")
    recording = unknown.replace(channels=unknown._fading.draw(np.random.default_rng(0), 500)[0])
    for name, net in ("`unknown` phase", unknown), ("a recording of 500 blocks", recording):
        baseline = TrueBaseline(net)
        for scheme, run in ("mmse", baseline.mmse), ("l-mmse", baseline.l_mmse):
            lsfd = "none" if (scheme, net) == ("l-mmse", recording) else None
            fast, slow = compare(net, run, scheme, "uatf", 3000, 500, lsfd)
            case = f"`{scheme}` under `uatf`, {name}{', no LSFD' if lsfd else ''}"
            row(case, _times(fast, slow), "≥ 4×", at_least(slow / fast, 4))


def paths() -> None:
    heading("Paths (`munich-rays`: 13,766 of them, padded to 114,048)")
    rays = cf.load("munich-rays", quiet=True)
    nets = rays, rays.replace(covariance=rays.total_covariance, paths=None)
    for case, fresh in ("a new network", cf.Network.replace), ("the same network again", lambda net: net):
        ours, gaussian = race(*(functools.partial(_gmr, fresh, net) for net in nets), rounds=31)
        measured = f"{ours * 1e3:.1f} ms against {gaussian * 1e3:.2f} ms: {ours / gaussian:.1f} times"
        row(f"`gmr` against its Gaussian time, {case}", measured, "< 20", at_most(ours, 20 * gaussian))
    code = "cf.uplink(cf.load('munich-rays', quiet=True), 'mmse', realizations={})"
    few, many = (peak_memory(code.format(count)) for count in (50_000, 1_000_000))  # with full-size hypercubes
    row(
        "peak memory of `mmse`, 50,000 and 1,000,000 realizations",
        f"{few:.0f} and {many:.0f} MB",
        "flat",
        many < 1.1 * few,
    )
    code = "a = np.broadcast_to(0.1j * (np.arange({}) < 30)[:, None], (24, 12, {}, 4))\n"
    code += "cf.uplink(cf.Network(paths=a), 'gmr')"
    tight, padded = (peak_memory(code.format(count, count)) for count in (30, 30_000))
    measured = f"{tight:.0f} and {padded:.0f} MB"
    row("peak memory of `gmr`, 30 paths padded to 30 and to 30,000", measured, "flat", padded < tight + 30)


def _gmr(fresh: Callable[[cf.Network], cf.Network], net: cf.Network) -> None:
    cf.uplink(fresh(net), "gmr")
