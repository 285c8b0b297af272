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
MAX_AGEING_SAMPLES = 10**8
MAX_SETUPS = 10_000_000
MAX_SWEEP_POINTS = 100_000
MAX_FILE_BYTES = 8 * 2**30
MAX_FILE_VALUES = 10**9


@functools.cache
def machine_memory() -> int:
    """The machine's memory in bytes, or its job's or container's share if that is less."""

    return int(min(psutil.virtual_memory().total, cgroups.memory_limit()))


def require_memory(what: str, size: float, mend: str) -> None:
    if size > 2**27 and size > machine_memory():
        raise ValueError(
            f"{what} needs about {size / 2**30:,.1f} GiB of memory, and this machine has "
            f"{machine_memory() / 2**30:.1f} GiB. {mend}"
        )


def network_memory(aps: int, ues: int, antennas: int) -> int:
    """An estimate of the peak bytes that evaluating a network of this size takes."""
    return 16 * aps * ues * antennas * (12 * antennas + 16) + 1000 * ues**2


def check_network_size(aps: int, ues: int, antennas: int) -> None:
    for name, count, most in ("APs", aps, MAX_APS), ("UEs", ues, MAX_UES), ("antennas", antennas, MAX_ANTENNAS):
        if count > most:
            raise ValueError(f"the network has {count:,} {name}, past the limit of {most:,}.")
    what = f"a network of {aps:,} APs with {antennas} antenna(s) and {ues:,} UEs"
    require_memory(what, network_memory(aps, ues, antennas), "Use fewer APs, UEs or antennas.")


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
