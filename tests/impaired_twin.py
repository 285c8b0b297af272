"""Motion, phases and quantizers, simulated literally on drawn channels, and the aware designs as they are printed.

It shares no code with the package. Every quantizer's noise follows the mean power that is measured in the draws.
"""

import numpy as np
from fading_twin import World, block_diagonal, hermitian, second_moment, sent
from scipy.special import j0
from support import normal

LLOYD_MAX = {1: 0.3634, 2: 0.1175, 3: 0.03454, 4: 0.009497, 5: 0.002499}


def impaired(net, motion=True, **changes):
    """With everything on, strongly, and a payload of five samples of which the links share the third."""
    settings = {
        "coherence_length": net.pilot_length + 5,
        "doppler": np.linspace(0.01, 0.09, net.ues) if motion else None,
        "phase_drift_deg": 9,
        "calibration_error_deg": 15,
        "adc_bits": np.resize([2, 3, np.inf, 7], net.aps),
        "fronthaul_bits": np.resize([7, 9.5, 6, np.inf], net.aps),
    }
    return net.replace(**settings | changes)


def can_move(net):
    return net.channels is None and net.los_phase != "fixed"


class Link:
    """One link of a network, in one operation."""

    def __init__(self, net, link, operation, blocks=20_000, seed=0):
        self.net, self.link, self.blocks, self.seed = net, link, blocks, seed
        self.rng, self.world = np.random.default_rng(seed + 1), World(net, blocks, seed)
        d = np.arange(1, net.coherence_length - net.pilot_length + 1)
        up = np.clip(net.uplink_share * len(d) - (d - 1), 0, 1)
        self.w = up if link == "uplink" else 1 - up
        self.rho = np.ones((net.ues, len(d))) if net.ageing is None else net.ageing
        self.rho = self.rho if net.doppler is None else j0(2 * np.pi * net.doppler[:, None] * d)
        calibration = np.radians(net.calibration_error_deg) * (link == "downlink")
        self.variance = np.radians(net.phase_drift_deg) ** 2 * d + calibration**2
        self.r, self.c2 = self.rho**2 @ self.w / self.w.sum(), np.exp(-self.variance) @ self.w / self.w.sum()
        self.bits, adc_bits = (np.full(net.aps, np.inf) if b is None else b for b in (net.fronthaul_bits, net.adc_bits))
        x = np.array([LLOYD_MAX.get(b, np.pi * 3**0.5 / 2 * 4.0**-b) for b in adc_bits])
        central, adc = operation == "centralized", x / (1 - x)
        cable = central / (2 ** (self.bits / net.ap_antennas) - 1)
        self.pilot_epsilon = (1 + adc) * (1 + cable) - 1
        self.epsilon = self.pilot_epsilon if link == "uplink" else cable
        self.delta = (link == "uplink" and not central) / (
            2 ** (self.bits / np.maximum(net.serving.sum(axis=1), 1)) - 1
        )
        self.capped = link == "downlink" and not central
        self.book = np.fft.fft(np.eye(net.pilot_length))
        self.samples = np.einsum("slta,tn->slan", self.world.y, self.book) / np.sqrt(net.pilot_length)
        noise = self.pilot_epsilon[:, None] * (self.heard(net.pilot_power_mw) + 1)
        self.samples = self.samples + np.sqrt(noise)[..., None] * normal(self.rng, *self.samples.shape)
        self.pilot_noise = (1 + noise)[..., None] * np.eye(net.antennas)

    def heard(self, power):
        return np.einsum("k,lkaa->la", power, second_moment(self.net)).real

    def told(self):
        return {"los_phases": np.angle(self.world.phase)} if self.net.los_phase == "known" else {}

    def estimates(self):
        """ĥ (B, L, K, N) and C, from the quantized pilots."""
        net, knows = self.net, self.net.los_phase in ("fixed", "known")
        r, m = (net.covariance, net.los) if knows else (second_moment(net), np.zeros(net.covariance.shape[:3]))
        psi = np.einsum("tk,lkab->ltab", sent(net) ** 2, r)[:, net.pilots] + self.pilot_noise[:, None]
        a, mean = sent(net).sum(axis=0)[:, None, None] * r @ np.linalg.inv(psi), self.world.phase[..., None] * m
        y = np.einsum("slan,tn->slta", self.samples, self.book.conj()) / np.sqrt(net.pilot_length)
        surprise = (y - np.einsum("tk,slka->slta", sent(net), mean))[:, :, net.pilots]
        return mean + np.einsum("lkab,slkb->slka", a, surprise), r - a @ psi @ hermitian(a)

    def combiners(self, scheme):
        """(B, L, K, N), up to a factor for each UE."""
        net, (estimates, error), p, n = self.net, self.estimates(), self.net.ue_power_mw, self.net.antennas
        q = (1 + self.epsilon[:, None] * (self.heard(p) + 1))[..., None] * np.eye(n)
        error, kept = self.r[:, None, None] * error + (1 - self.r)[:, None, None] * second_moment(net), p * self.r
        v, sparse = np.zeros_like(estimates), scheme == "sparse-mmse"
        if sparse:
            error = np.where(net.serving[..., None, None], error, second_moment(net))
            estimates = estimates * net.serving[..., None]
        for k in range(net.ues):
            cluster = np.flatnonzero(net.serving.any(axis=1) if sparse else net.serving[:, k])
            for aps in [[l] for l in cluster] if scheme.startswith("l") else [cluster]:
                counted = (
                    np.ones(net.ues, bool) if scheme in ("mmse", "l-mmse") or sparse else net.serving[aps].any(axis=0)
                )
                c2 = self.c2 if scheme in ("mmse", "p-mmse") or sparse else 1
                z = q[aps] + np.einsum("i,liab->lab", p * counted * (scheme != "p-rzf"), error[aps])
                h = estimates[:, aps].swapaxes(2, 3) * counted
                x = np.array([block_diagonal(each) for each in z + (1 - c2) * (h * kept) @ hermitian(h)])
                h = h.reshape(self.blocks, -1, net.ues)
                white = np.linalg.solve(x, h)
                solved = white @ np.linalg.inv(c2 * hermitian(h) @ white + np.diag(1 / kept))
                v[:, aps, k] = solved[..., k].reshape(self.blocks, -1, n)
        return v

    def channels_at(self, d, h):
        rho = self.rho[:, d, None]
        fresh = World(self.net, self.blocks, self.seed + 100 + d).h
        turns = np.exp(1j * np.sqrt(self.variance[d]) * self.rng.standard_normal((self.blocks, self.net.aps, 1, 1)))
        return turns * (rho * h + np.sqrt(1 - rho**2) * fresh)

    def se(self, v, genie=False):
        """Each UE's SE with these combiners or precoders, and its standard error from 20 parts."""
        net, uplink, parts = self.net, self.link == "uplink", [np.s_[:], *(np.s_[i::20] for i in range(20))]
        p, total = net.ue_power_mw if uplink else np.ones(net.ues), 0
        for d in np.flatnonzero(self.w):
            h = self.channels_at(d, self.world.h)
            by_ap = np.einsum("slka,slia->slki", v.conj(), h)
            g = by_ap.sum(axis=1)
            if uplink:
                at_antennas = 1 + self.epsilon[:, None] * ((np.abs(h) ** 2).mean(axis=0).swapaxes(1, 2) @ p + 1)
                noise = np.einsum("slka,la->slk", np.abs(v) ** 2, at_antennas)
                outputs = (np.abs(by_ap) ** 2 @ p + noise).mean(axis=0)
                power = np.abs(g) ** 2 @ p + noise.sum(axis=1) + self.delta @ outputs
            else:
                radiated = self.epsilon[:, None] * (np.abs(v) ** 2).sum(axis=2).mean(axis=0)
                power = (np.abs(g) ** 2).sum(axis=1) + np.einsum("la,slka->sk", radiated, np.abs(h) ** 2) + 1
            own = np.einsum("skk->sk", g) * np.sqrt(p)
            if genie:
                bits = [-np.log2(1 - np.abs(own[part]) ** 2 / power[part]).mean(axis=0) for part in parts]
            else:
                bits = [-np.log2(1 - np.abs(own[part].mean(axis=0)) ** 2 / power[part].mean(axis=0)) for part in parts]
            total = total + self.w[d] * np.array(bits) / net.coherence_length
        if self.capped:
            carried = self.bits * self.w.sum() / net.coherence_length / (total @ net.serving.T + 1e-100)
            total = total * np.minimum(np.where(net.serving, carried[..., None], 1).min(axis=1), 1)
        return total[0], total[1:].std(axis=0, ddof=1) / np.sqrt(20)

    def csi(self, v):
        """The same under `csi`, by the dense covariance of all that the antennas receive, given the pilots."""
        net, (estimates, error), p, total = self.net, self.estimates(), self.net.ue_power_mw, 0
        q = (1 + self.epsilon[:, None] * (self.heard(p) + 1))[..., None] * np.eye(net.antennas)
        rows, h = (a.swapaxes(2, 3).reshape(self.blocks, -1, net.ues) for a in (v, estimates))
        same_ap = block_diagonal(np.ones((net.aps, net.antennas, net.antennas)))
        for d in np.flatnonzero(self.w):
            rho2, c2 = self.rho[:, d] ** 2, np.exp(-self.variance[d])
            z = (
                q
                + np.einsum("i,liab->lab", p * rho2, error)
                + np.einsum("i,liab->lab", p - p * rho2, second_moment(net))
            )
            received = (h * p * rho2) @ hermitian(h) * (c2 + (1 - c2) * same_ap) + block_diagonal(z)
            signal = p * rho2 * c2 * np.abs((rows.conj() * h).sum(axis=1)) ** 2
            total = total - self.w[d] * np.log2(1 - signal / (rows.conj() * (received @ rows)).sum(axis=1).real)
        return total.mean(axis=0) / net.coherence_length, total.std(axis=0) / net.coherence_length / self.blocks**0.5
