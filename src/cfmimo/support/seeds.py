"""Random streams. Each is named by a path from one seed, so none depends on what else was drawn."""

import functools

import numpy as np

from cfmimo.support import checks

Seed = int | np.random.SeedSequence | np.random.Generator | None


def seed_sequence(seed: Seed) -> np.random.SeedSequence:
    if isinstance(seed, np.random.SeedSequence):
        return seed
    if isinstance(seed, np.random.Generator):
        return np.random.SeedSequence(seed.integers(2**63, size=2).tolist())
    return np.random.SeedSequence() if seed is None else _of_number(checks.whole_number("seed", seed, 0))


_of_number = functools.lru_cache(np.random.SeedSequence)  # nothing spawns from a seed, so calls can share one


def child(seed: np.random.SeedSequence, *path: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, *path))


def drop_seed(seed: np.random.SeedSequence, setup: int) -> np.random.SeedSequence:
    """What a study's setup draws its network from."""
    return child(seed, setup, 0)


def of_setup(seed: np.random.SeedSequence, setup: int) -> np.random.SeedSequence:
    """The first setup of a stack gets what a single network would."""
    return child(seed, setup) if setup else seed


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> checks.Array:
    """CN(0, 1)."""
    return rng.normal(scale=0.5**0.5, size=(*shape, 2)).view(complex)[..., 0]
