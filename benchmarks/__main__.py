"""Prints the tables of docs/performance.md. Exits with 1 if a target is missed twice, by more than the noise."""

import os
import platform
import sys
import warnings

import numba
import numpy as np
from threadpoolctl import threadpool_info

from benchmarks import (
    errors,
    fading,
    first_call,
    link,
    measure,
    packets,
    power,
    rates,
    scaling,
    set_up,
    sparse,
    studies,
    team,
    traffic,
    variants,
)
from cfmimo.kernels.lanes import HAS_AVX512
from cfmimo.support.threads import cores

SECTIONS = {
    function.__name__.replace("_", "-"): function
    for function in (
        first_call.first_call,
        set_up.set_up,
        traffic.traffic,
        packets.packets,
        rates.mmse,
        rates.clusters,
        errors.errors,
        variants.impairments,
        variants.zero_forcing,
        variants.dmrs,
        variants.phones,
        rates.pilots,
        sparse.sparse,
        team.team,
        fading.fading,
        fading.paths,
        scaling.aps,
        scaling.memory,
        scaling.large,
        scaling.medium_impaired,
        scaling.large_impaired,
        studies.reproduce,
        studies.runner,
        studies.training,
        studies.reading,
        link.combiners,
        link.combine,
        power.max_min,
        power.cooperation,
    )
}

if unknown := set(sys.argv[1:]) - SECTIONS.keys():
    sys.exit(f"unknown section(s) {', '.join(unknown)}. Choose from: {', '.join(SECTIONS)}.")
os.environ["CFMIMO_PLAIN"] = "0"  # every section but the first is about the compiled paths
warnings.simplefilter("ignore", UserWarning)  # the notes on the results
blas = next(
    (
        f"{pool['internal_api']} {pool['version']} ({pool.get('architecture')})"
        for pool in threadpool_info()
        if "numpy" in pool["filepath"]
    ),
    "its BLAS",
)
print(
    f"{cores()} cores, kernels for {'AVX-512' if HAS_AVX512 else 'AVX2 or less'}, Python {platform.python_version()}, "
    f"NumPy {np.__version__} with {blas}, Numba {numba.__version__}"
)
for name in sys.argv[1:] or SECTIONS:
    before = len(measure.missed)
    SECTIONS[name]()
    if first := measure.missed[before:]:  # a real loss shows twice
        del measure.missed[before:]
        SECTIONS[name]()
        measure.missed[before:] = [case for case in measure.missed[before:] if case in first]
sys.exit(1 if measure.missed else 0)
