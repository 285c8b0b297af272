"""The two team schemes against good batched NumPy. Both sides fit on as many draws as they then score."""

import numpy as np
from numpy.typing import NDArray

import cfmimo as cf
from benchmarks.baselines import Baseline, adjoint
from benchmarks.measure import at_least, heading, row
from benchmarks.rates import compare


class TeamBaseline(Baseline):
    """In whitened terms, G = Z^(-1/2) Ĥ P^(1/2), the UatF SINR needs only Gᴴ t and ‖t‖² for each UE."""

    def __init__(self, net: cf.Network) -> None:
        super().__init__(net)
        self.mask, self.eye = net.pilots[:, None] == net.pilots, np.eye(net.ues)
        self.served = np.argsort(~net.serving, axis=1, kind="stable")[:, : net.serving.sum(axis=1).max()]

    def _se(self, mean: NDArray, power: NDArray, count: int) -> NDArray:
        return -self.prelog * np.log2(1 - np.abs(mean) ** 2 / (count * power))

    def team(self, batch: int, batches: int) -> NDArray:
        net, count, aps, leverage = self.net, batch * batches, np.arange(self.net.aps)[:, None], 0
        for _ in range(batches):
            g = self._estimates(self.white, batch)
            v = np.linalg.inv(g @ adjoint(g) + self.identity) @ g
            g, v = (a.swapaxes(0, 1).reshape(net.aps, -1, net.ues) for a in (g, v))
            leverage = leverage + adjoint(g) @ v
        inverse = np.linalg.inv(self.eye - leverage * self.mask / count)
        r = np.linalg.solve(self.eye + np.tensordot(net.serving.T, inverse - self.eye, 1), self.eye[..., None] + 0j)
        mixing = (inverse @ r[..., 0].T * net.serving[:, None]).swapaxes(1, 2)[aps, self.served].swapaxes(1, 2)
        add, mean, power = (self.served.reshape(-1) == np.arange(net.ues)[:, None]) + 0.0, 0, 0
        for _ in range(batches):
            g = self._estimates(self.white, batch)
            t = np.linalg.inv(g @ adjoint(g) + self.identity) @ (g @ mixing)
            gains = (add @ (adjoint(t) @ g).reshape(batch, -1, net.ues).view(float)).view(complex)
            mean = mean + np.einsum("bkk->k", gains)
            power = power + _squares(gains).sum(axis=(0, 2)) + add @ _squares(t).sum(axis=(0, 2)).reshape(-1)
        return self._se(mean, power, count)

    def stripe(self, batch: int, batches: int) -> NDArray:
        """One W for each UE; or one for all, if there are no clusters."""
        net, count, n, one = self.net, batch * batches, self.net.antennas, self.net.serving.all()
        w, after = np.tile(self.eye + 0j, (net.ues, 1, 1)), {}
        for l in reversed(range(net.aps)):
            here = [0] if one else np.flatnonzero(net.serving[l])
            after[l], taken = w[here], 0
            for _ in range(batches):
                y = self.rng.standard_normal((net.pilot_length, n, 2 * batch)).view(complex)
                g = np.ascontiguousarray((self.white[l] @ y[net.pilots]).T)
                gw, inverse = self._gain(g, after[l])
                taken = taken + adjoint(gw.reshape(len(here), -1, net.ues)) @ (inverse @ gw).reshape(
                    len(here), -1, net.ues
                )
            w[here] -= taken * self.mask / count
        mean, power = 0, np.zeros(net.ues)
        for _ in range(batches):
            estimates = self._estimates(self.white, batch)
            r = np.tile(self.eye + 0j, (batch, 1, 1))  # row k is UE k's
            for l in range(net.aps):
                g, ues = np.ascontiguousarray(estimates[:, l]), slice(None) if one else np.flatnonzero(net.serving[l])
                gw, inverse = self._gain(g, after[l])
                if one:
                    t = r @ (inverse[0] @ gw[0]).swapaxes(1, 2)
                else:
                    t = (inverse @ (gw @ r[:, ues].swapaxes(0, 1)[..., None]))[..., 0].swapaxes(0, 1)
                r[:, ues] -= t @ g.conj()
                power[ues] += _squares(t).sum(axis=(0, 2))
            mean, power = mean + np.einsum("bkk->k", self.eye - r), power + _squares(self.eye - r).sum(axis=(0, 2))
        return self._se(mean, power, count)

    def _gain(self, g: NDArray, w: NDArray) -> tuple[NDArray, NDArray]:
        """G W and (G W Gᴴ + I)⁻¹, for each W and realization."""
        gw = (g.reshape(-1, g.shape[2]) @ w).reshape(len(w), *g.shape)
        return gw, np.linalg.inv(gw @ adjoint(g) + self.identity)


def _squares(a: NDArray) -> NDArray:
    return a.real**2 + a.imag**2


def team() -> None:
    heading("The team schemes under `uatf` (L = 100, N = 4, K = 40, τ = 10), for a draw to fit on and one to score")
    for name, clustering in ("the book's clusters", "book"), ("no clusters", "all"):
        net = cf.deploy("book", clustering=clustering)
        baseline = TeamBaseline(net)
        for scheme, run in ("team-mmse", baseline.team), ("stripe-mmse", baseline.stripe):
            fast, slow = compare(net, run, scheme, "uatf", 1024, 256)
            measured = f"{fast * 1e6:,.0f} µs against {slow * 1e6:,.0f} µs: **{slow / fast:.1f}×**"
            row(f"`{scheme}`, {name}", measured, *(("≥ 4×", at_least(slow / fast, 4)) if clustering == "book" else ()))
