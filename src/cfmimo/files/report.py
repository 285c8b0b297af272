"""What was understood of a file, and what the user should doubt."""

import math
import sys
from collections.abc import Iterator

import numpy as np

from cfmimo.files.networks import NetworkFile
from cfmimo.files.options import ROWS, Overrides, Unused
from cfmimo.files.quantities import PLAUSIBLE_DB, in_db
from cfmimo.files.rays.trace import Trace
from cfmimo.network import Network, fading_of
from cfmimo.settings import IMPAIRMENTS
from cfmimo.support import plausibility
from cfmimo.support.checks import Array
from cfmimo.support.setting import doubts, in_use, in_words

_MOST_NOTICES = 12
_CROWD = 24  # UEs on one pilot


def tell(
    file: NetworkFile, networks: list[Network], overrides: Overrides, quiet: bool = False, drawn: int | None = None
) -> list[str]:
    """Print what was understood to standard error, and return the warnings. `drawn` setups will be used."""
    setups = drawn or file.setups
    net, contents, noise = networks[0], file.contents, file.noise_dbm(overrides)
    best = np.concatenate([plausibility.best_snr_db(n.gain, n.ue_power_mw) for n in networks])
    plain = fading_of(net).is_rayleigh and net.estimator == "mmse"
    more = len(contents.notices) - _MOST_NOTICES
    sent = "" if overrides.tx_power_dbm is None else f", sent with {overrides.tx_power_dbm:g} dBm"
    lines = [
        f"Read {file.name} ({contents.source}): {f'{setups} setups of ' if contents.stacked or setups > 1 else ''}"
        f"{net.aps} APs with {net.antennas} antenna(s) each, {net.ues} UEs, {net.pilot_length} pilot(s).",
        f"Quantity: {file.quantity}{sent}{'' if noise is None else f', with noise at {noise:.2f} dBm'}. "
        f"Missing links: {file.missing} of {math.prod(contents.values.shape[:3])}.",
        f"Each UE's best SNR: {f'{best.min():.1f} to {best.max():.1f} dB' if len(best) else 'none is heard'}.",
        f"Powers: {_span(net.ue_power_mw)} mW per UE, {_span(net.ap_power_mw)} mW per AP. "
        f"Coherence block: {net.coherence_length} samples, uplink share {net.uplink_share:g}. "
        f"APs serving each UE: {_span(net.serving.sum(axis=0))}.",
        *([f"Fading: {fading_of(net).name}; estimator: {net.estimator}."] if not plain else []),
        *([f"Impairments: {', '.join(on)}."] if (on := in_words(in_use(IMPAIRMENTS, vars(net)))) else []),
        *(f"{key} {assumption}." for key, assumption in overrides.assumptions().items()),
        *([f"Each setup draws {net.ues} of the file's UEs that an AP hears."] if overrides.ues else []),
        *([f"The file has {file.setups} setups, which are taken in turn."] if 1 < file.setups != setups else []),
        *contents.notices[:_MOST_NOTICES],
        *([f"And {more} more such notices."] if more > 0 else []),
    ]
    warnings = [*contents.warnings, *_settings(file, net, overrides)]
    warnings += list(doubts(ROWS, dict(overrides))) or doubts(ROWS, vars(net))
    if isinstance(contents.channels, Trace):
        warnings += contents.channels.doubts(net, overrides)
    if doubt := plausibility.implausible_snr(best, *PLAUSIBLE_DB):
        also = "" if noise is None else "the noise (--noise-dbm) and "
        warnings.append(f"{doubt} Check that the values are '{file.quantity}' (--quantity), and {also}the powers.")
        if contents.channels and noise is not None and not plausibility.implausible_snr(best + noise, *PLAUSIBLE_DB):
            warnings[-1] = f"{doubt} If the channels are already over the noise, give --noise-dbm 0."
        elif contents.channels and noise is None and best.max() < 0:
            warnings[-1] = f"{doubt} If the channels are absolute, and not over the noise, give --quantity channel."
    elif (
        not (in_db(file.quantity) or contents.channels)
        and plausibility.look_like_decibels(contents.values[0].real)
        and contents.values.ndim == 3
    ):
        warnings.append(f"values that all lie between 30 and 300 are implausible as '{file.quantity}'. Are they in dB?")
    if not quiet:
        print("\n  ".join(lines), file=sys.stderr)
    return warnings


def _span(values: Array) -> str:
    return f"{values.min():g}" if values.min() == values.max() else f"{values.min():g} to {values.max():g}"


def _settings(file: NetworkFile, net: Network, overrides: Overrides) -> Iterator[str]:
    """Settings that were left at their default, though the file or the number of UEs suggests another."""
    given = {*overrides.model_dump(exclude_none=True), *file.contents.settings, *file.contents.by_setup}
    given |= {"clustering"} if given & {"serving", "cluster_size"} else set()
    given |= {"noise_dbm"} if file.noise_dbm(overrides) is None else set()
    given |= {"antennas"} if file.contents.values.ndim > 3 or file.contents.channels else set()
    block = next((u.value for u in file.contents.unused if u.key == "coherence_length"), net.coherence_length)
    for unused in file.contents.unused:
        used = file.noise_dbm(overrides) if unused.key == "noise_dbm" else getattr(net, unused.key, None)
        same = used is not None and np.allclose(used, unused.value, atol=0.01)
        fits = unused.key != "pilot_length" or unused.value < block
        if unused.key not in given and fits and not same:
            given.add(unused.key)
            yield _unused(unused)
    if net.ues >= _CROWD and not given & {"pilots", "pilot_length", "pilot_assignment"}:
        count = max(2, min(net.ues // 2, net.coherence_length // 10))
        yield (
            f"all {net.ues} UEs share one pilot, which is the default and leaves each little rate. "
            f"For more, give a number such as --pilot-length {count}."
            + (
                ""
                if overrides.ues
                else " If they are the spots of a survey, draw a few at a time: --ues 8 --setups 100."
            )
        )


def _unused(unused: Unused) -> str:
    value = unused.value if isinstance(unused.value, str) else f"{unused.value:.15g}"
    flag = f"--{unused.key.replace('_', '-')} {value}"
    if unused.by_rule:
        return f"{unused.what} are not used. Give {flag} to choose such by a rule."
    meaning = unused.key.replace("_mw", " in mW").replace("_dbm", " in dBm").replace("_", " ")
    return f"{unused.what} is not used. If it is the {meaning}, give {flag}."
