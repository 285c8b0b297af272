"""Limits on sizes, checked before anything large is allocated."""

import functools
import math

import psutil

from cfmimo.support import cgroups

MAX_APS = 10_000_000
MAX_UES = 20_000
MAX_UE_ANTENNAS = 64
MAX_ANTENNAS = 1024
MAX_PATHS = 10**9
MAX_BLOCKS = 10**8
MAX_RECORDED_VALUES = 10**11
MAX_REALIZATIONS = 10**10
MAX_SLOTS = 10**8
MAX_AGEING_SAMPLES = 10**8
MAX_SETUPS = 10_000_000
MAX_SWEEP_POINTS = 100_000
MAX_FILE_BYTES = 8 * 2**30
MAX_FILE_VALUES = 10**9
FEWER = "Use fewer APs, UEs or antennas."
_SMALL = 2**27  # bytes that every machine has


@functools.cache
def machine_memory() -> int:
    """The machine's memory in bytes, or its job's or container's share if that is less."""

    return int(min(psutil.virtual_memory().total, cgroups.memory_limit()))


def require_memory(what: str, size: float, mend: str) -> None:
    if size > _SMALL and size > machine_memory():
        raise ValueError(
            f"{what} needs about {size / 2**30:,.1f} GiB of memory, and this machine has "
            f"{machine_memory() / 2**30:.1f} GiB. {mend}"
        )


def network_memory(aps: int, ues: int, antennas: int) -> int:
    """About the peak bytes that building a network of this size takes."""
    return 32 * aps * ues * antennas**2


def evaluation_memory(aps: int, ues: int, antennas: int, with_moments: bool = True) -> int:
    """About the peak bytes of a method's tables and moments. What a sampled method needs for its draws comes on top."""
    return aps * ues * (70 * antennas**2 + 30) + 40 * ues**2 * with_moments


def check_network_size(aps: int, ues: int, antennas: int, ue_antennas: int = 1, beside: float = 0) -> None:
    """`ue_antennas` counts where each has a line of sight, paths or a recording of its own. `beside` are more bytes."""
    for name, count, most in ("APs", aps, MAX_APS), ("UEs", ues, MAX_UES), ("antennas", antennas, MAX_ANTENNAS):
        if count > most:
            raise ValueError(f"the network has {count:,} {name}, past the limit of {most:,}.")
    if (size := network_memory(aps, ues, antennas * ue_antennas) + beside) > _SMALL:
        require_memory(_in_words(aps, ues, antennas, ue_antennas), size, FEWER)


def check_evaluation(aps: int, ues: int, antennas: int, ue_antennas: int, streams: int, with_moments: bool) -> None:
    if (size := evaluation_memory(aps, ues * streams, antennas, with_moments)) > _SMALL:
        mend = f"{FEWER} If the UEs do not all send at once, give their activity or ues_at_once."
        require_memory(f"a method on {_in_words(aps, ues, antennas, ue_antennas)}", size, mend)


def _in_words(aps: int, ues: int, antennas: int, ue_antennas: int) -> str:
    at_the_ues = f" with {ue_antennas} antennas" * (ue_antennas > 1)
    return f"a network of {aps:,} APs with {antennas} antenna(s) and {ues:,} UEs{at_the_ues}"


def check_paths(count: int, antennas: int) -> None:
    if count > MAX_PATHS:
        raise ValueError(f"the network has over {count:,} paths, past the limit of {MAX_PATHS:,}.")
    require_memory(f"a network of {count:,} paths", count * (48 * antennas + 32), "Keep only the strongest paths.")


def check_recording(shape: tuple[int, ...]) -> None:
    for name, count, most in ("blocks", shape[0], MAX_BLOCKS), ("values", math.prod(shape), MAX_RECORDED_VALUES):
        if count > most:
            raise ValueError(f"the recording has {count:,} {name}, past the limit of {most:,}.")


def check_file_values(what: str, count: int, bytes_each: int) -> None:
    if count > MAX_FILE_VALUES:
        raise ValueError(f"{what} has {count:,} values, past the limit of {MAX_FILE_VALUES:,}.")
    require_memory(f"reading {what}", count * bytes_each, "Split the file.")
