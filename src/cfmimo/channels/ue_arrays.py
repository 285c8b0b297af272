"""The checks of the arguments of `Network` that describe the UEs' antennas."""

from typing import Any

import numpy as np

from cfmimo.channels.paths import PathList
from cfmimo.channels.recording import Blocks
from cfmimo.support import checks, limits, linalg
from cfmimo.support.checks import Array

AXES = {"los": "(L, K, N, M)", "paths": "(L, K, P, N, M)", "channels": "(blocks, L, K, N, M)"}


def flattened(name: str, values: Any, antennas: int) -> Any:
    """A line of sight, paths or a recording, with the antennas of both ends as one axis."""
    if isinstance(values, PathList | Blocks):
        return values
    values = values.astype(complex).filled(np.nan) if np.ma.is_masked(values) else values
    values, axes = checks.unread(name, values, AXES[name]), AXES[name].count(",") + 1
    if antennas == 1 and len(values.shape) < axes:
        return values
    if len(values.shape) != axes or values.shape[-1] != antennas:
        remedy = f"Give ue_antennas={values.shape[-1]}." if len(values.shape) == axes else "Add that axis."
        raise ValueError(
            f"{name} has shape {values.shape}, but with ue_antennas = {antennas} it must be {AXES[name]}, whose last "
            f"axis is the UE's {antennas} antenna(s). {remedy}"
        )
    aps, ues = values.shape[1:3] if name == "channels" else values.shape[:2]
    limits.check_network_size(aps, ues, values.shape[-2], antennas)
    return np.reshape(values, (*values.shape[:-2], -1))


def refuse_what_has_no_meaning(given: dict[str, Any], phase: Any) -> None:
    """For UEs with several antennas."""
    if "rician_factor" in given:
        raise ValueError(
            "with ue_antennas a line of sight has a direction, which rician_factor does not give. Give arrays named "
            "los (L, K, N, M) and covariance."
        )
    if phase == "known":
        raise ValueError(
            "los_phase 'known' has no model yet for UEs with several antennas. Use 'unknown' or 'fixed', or one "
            "antenna."
        )
    if "ue_correlation" in given and (beside := given.keys() & AXES.keys()):
        raise ValueError(
            f"ue_correlation has no meaning beside {beside.pop()}, whose last axis already says how the UE's antennas "
            "are related. Leave ue_correlation out."
        )


def correlation(values: Any, ues: int, antennas: int) -> Array:
    """(K, M, M), exactly Hermitian."""
    theta = checks.numeric("ue_correlation", values, complex_allowed=True)
    if theta.shape not in ((antennas, antennas), (ues, antennas, antennas)):
        raise ValueError(
            f"ue_correlation has shape {theta.shape}, but ue_antennas is {antennas}: give a matrix for each UE, "
            f"{(ues, antennas, antennas)}, or set ue_antennas."
        )
    theta = np.broadcast_to(theta, (ues, antennas, antennas))
    hermitian, slack = (theta + linalg.adjoint(theta)) / 2, 1e-5 * antennas
    for wrong, fault in (
        (np.abs(theta - hermitian).max(axis=(1, 2)) > slack, "is not Hermitian. Check that no conjugate was left out"),
        (np.linalg.eigvalsh(hermitian)[:, 0] < -slack, "is not positive semidefinite. It must be E{Hᴴ H} / tr R"),
        (np.abs(linalg.trace(theta) - antennas) > slack, f"must have the trace {antennas}. Scale it to that"),
    ):
        if wrong.any():
            raise ValueError(f"ue_correlation[{wrong.argmax()}] {fault}.")
    return hermitian
