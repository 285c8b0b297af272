"""One AP's share of a distributed receiver or transmitter, and its file format."""

from __future__ import annotations

import io
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, savemat

from cfmimo.files.atomic import write_atomically
from cfmimo.files.containers import format_of, reading_errors
from cfmimo.link.samples import in_batches, recording, side_information
from cfmimo.support import checks, linalg
from cfmimo.support.checks import Array
from cfmimo.support.linalg import apply_table, in_precision

FORMAT_VERSION = 3  # a part is written as the earliest version that can hold it
_FORMAT = "cfmimo access point"


@dataclass(frozen=True, eq=False)
class AccessPoint:
    """It holds one AP's weights and sees only that AP's samples. `Receiver.access_points` and
    `Transmitter.access_points` make them.

    With Y the block's (N, τ) pilot samples, column i of H is `weights[i] @ Y @ despreader[:, i] + offset[i] @ φ`.
    Local MMSE turns H into `whitener` (I + H Hᴴ)⁻¹ H. Local zero forcing turns the first `nulled` columns Y into
    Y (Yᴴ Y)⁻¹ and, if `protective`, takes Y's span out of the others. The combiners or precoders of the UEs `ues` are
    V = H @ `mixing`, each column times its `scale`. Without `mixing`, column j of H stands for the UE `ues[j]`, and
    any further columns are dropped. The uplink's output is Vᴴ times the data, and the downlink sends V times the
    symbols.

    `save` writes these as variables of the same names: `weights` is (S, N, N), `despreader` (τ, S) and `offset`
    (S, N, J). Indices count from 0. A step is skipped if its variable is absent or empty. `antennas` is N, and
    `format_version` is 3 with `nulled`, 2 with `offset`, `mixing` or `needs`, and otherwise 1.

    Attributes:
        index: the AP's place in its network.
        link: "uplink" or "downlink".
        ues: the UEs that it serves, in the order of its outputs or inputs.
        conjugate: whether its precoders are conjugated, as `Transmitter` does for use over the air.
        needs: what it must be told in each block. With "los_phases", (blocks, K) in radians, φ is exp(jθ), and else 1.
            With "channels", (blocks, K, N), those stand in for the pilot samples.
    """

    index: int
    link: str
    ues: Array
    despreader: Array
    weights: Array
    scale: Array
    whitener: Array | None = None
    conjugate: bool = False
    _custom: Callable[[Array], Array] | None = field(default=None, repr=False)
    offset: Array | None = None
    mixing: Array | None = None
    needs: tuple[str, ...] = ()
    nulled: int = 0
    protective: bool = False

    def combine(
        self, pilot_samples: Any, data_samples: Any, out: Any = None, *, los_phases: Any = None, channels: Any = None
    ) -> Array:
        """(blocks, N, τ) and (blocks, N, samples) -> (blocks, len(ues), samples): its terms of the CPU's sums."""
        pilots = self._pilots("uplink", pilot_samples)
        data = recording("data_samples", data_samples, {"blocks": len(pilots), "N": pilots.shape[1], "samples": None})

        def process(pilots: Array, data: Array, told: dict[str, Array], out: Array) -> None:
            np.matmul(linalg.adjoint(self._vectors(pilots, told)), data, out=out)

        inputs = {"pilot_samples": (pilots, self.index), "data_samples": (data, self.index)}
        return in_batches(
            process,
            inputs,
            (len(pilots), len(self.ues), data.shape[2]),
            out,
            self.weights.size,
            told=self._told(len(pilots), los_phases, channels),
        )

    def precode(
        self, pilot_samples: Any, symbols: Any, out: Any = None, *, los_phases: Any = None, channels: Any = None
    ) -> Array:
        """(blocks, N, τ) and the served UEs' (blocks, len(ues), samples) -> (blocks, N, samples), in √mW."""
        pilots = self._pilots("downlink", pilot_samples)
        symbols = recording("symbols", symbols, {"blocks": len(pilots), "served UEs": len(self.ues), "samples": None})

        def process(pilots: Array, symbols: Array, told: dict[str, Array], out: Array) -> None:
            vectors = self._vectors(pilots, told)
            np.matmul(vectors.conj() if self.conjugate else vectors, symbols, out=out)

        inputs = {"pilot_samples": (pilots, self.index), "symbols": (symbols, "served UE")}
        return in_batches(
            process,
            inputs,
            (*pilots.shape[:2], symbols.shape[2]),
            out,
            self.weights.size,
            told=self._told(len(pilots), los_phases, channels),
        )

    def _pilots(self, link: str, samples: Any) -> Any:
        if link != self.link:
            raise ValueError(
                f"this AP's weights are for the {self.link}: use {'combine' if link == 'downlink' else 'precode'}."
            )
        length = None if "channels" in self.needs else len(self.despreader)
        return recording("pilot_samples", samples, {"blocks": None, "N": self.weights.shape[1], "τ": length})

    def _told(self, blocks: int, los_phases: Any, channels: Any) -> dict[str, tuple[Any, Any]]:
        ues = len(self.despreader) if "channels" in self.needs or self.offset is None else self.offset.shape[2]
        axes: dict[str, int | None] = {"blocks": blocks, "K": ues}
        return side_information(self.needs, los_phases, channels, axes, self.weights.shape[1], self.index)

    def _vectors(self, pilots: Array, told: dict[str, Array]) -> Array:
        """(blocks, N, len(ues))."""
        pilots = told["channels"].swapaxes(1, 2) if "channels" in told else pilots
        despread = (pilots @ in_precision(self.despreader, pilots)).swapaxes(1, 2)
        h = apply_table(in_precision(self.weights, pilots), despread).swapaxes(1, 2)
        if self.offset is not None:
            h = h + (in_precision(self.offset, pilots) @ told.get("los_phases", np.ones((1, 1), h.dtype)).T).T
        if self._custom:
            h = self._custom(h)
        elif self.nulled:
            h = linalg.null(h, self.nulled, self.protective)
        elif self.whitener is not None and len(self.ues):
            h = in_precision(self.whitener, pilots) @ linalg.ridge(h)
        h = h[..., : len(self.ues)] if self.mixing is None else h @ in_precision(self.mixing, pilots)
        return h * in_precision(self.scale, pilots)

    def save(self, path: str | Path) -> None:
        """Write a MATLAB v5 file of plain arrays, atomically."""

        if self._custom:
            raise ValueError("a user's own scheme is code and not weights, so its APs cannot be saved.")
        arrays = {
            name: getattr(self, name)
            for name in ("index", "link", "ues", "despreader", "weights", "scale", "conjugate")
        }
        whitener = np.zeros((0, 0)) if self.whitener is None else self.whitener
        more = {"offset": self.offset, "mixing": self.mixing, "needs": " ".join(self.needs) or None}
        more = {name: value for name, value in more.items() if value is not None}
        version = FORMAT_VERSION if self.nulled else 2 if more else 1
        more |= {"nulled": np.array(self.nulled), "protective": np.array(self.protective)} if self.nulled else {}
        header = {"format": _FORMAT, "format_version": version, "antennas": self.weights.shape[1]}
        stream = io.BytesIO()
        savemat(stream, header | arrays | {"whitener": whitener} | more)
        write_atomically(Path(path), stream.getbuffer())

    @classmethod
    def load(cls, path: str | Path) -> AccessPoint:
        """Read a part that `save` wrote, in this or an earlier release."""
        with reading_errors(Path(path)):
            stored = loadmat(path, appendmat=False) if format_of(Path(path)) == "mat" else {}
            if "format" not in stored or stored["format"].item() != _FORMAT:
                raise ValueError("this is not a file that AccessPoint.save wrote.")
            checks.known_format("it", stored["format_version"].item(), FORMAT_VERSION)
            n, ues = int(stored["antennas"].item()), stored["ues"].reshape(-1).astype(int)
            despreader, weights, scale, whitener = (
                checks.numeric(name, stored[name], complex_allowed=True)
                for name in ("despreader", "weights", "scale", "whitener")
            )
            offset, mixing = (
                checks.numeric(name, stored[name], complex_allowed=True) if name in stored else None
                for name in ("offset", "mixing")
            )
            columns = despreader.shape[1]
            return cls(
                index=int(stored["index"].item()),
                link=stored["link"].item(),
                ues=ues,
                despreader=despreader,
                weights=weights.reshape(columns, n, n),
                scale=scale.reshape(len(ues)),
                whitener=whitener.reshape(n, n) if whitener.size else None,
                conjugate=bool(stored["conjugate"].item()),
                offset=None if offset is None else offset.reshape(columns, n, (*offset.shape, 1)[2]),
                mixing=None if mixing is None else mixing.reshape(columns, len(ues)),
                needs=tuple(stored["needs"].item().split()) if "needs" in stored else (),
                nulled=int(stored["nulled"].item()) if "nulled" in stored else 0,
                protective="protective" in stored and bool(stored["protective"].item()),
            )
