import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import cfmimo as cf
from cfmimo.fast.partial_sums import partial_sums


def sums_by_lists(members, terms):
    start, entries = partial_sums(members)
    values = list(terms)
    for first, stop in itertools.pairwise(start):
        values.append(sum(values[entry] for entry in entries[first:stop]))
    return values[-len(members) :], len(entries)


@given(st.integers(0, 10**6), st.integers(1, 12), st.integers(1, 40), st.booleans())
def test_each_set_gets_each_of_its_terms_once(seed, sets, count, nested):
    rng = np.random.default_rng(seed)
    members = rng.random((1 if nested else sets, count)) < rng.random((sets, 1)).round(1)
    terms = [3**l for l in range(count)]
    expected = [sum(term for term, member in zip(terms, row, strict=True) if member) for row in members]
    assert sums_by_lists(members, terms)[0] == expected


def test_the_books_clusters_need_under_two_thirds_of_the_additions():
    members = cf.deploy("book").serving.T
    found, additions = sums_by_lists(members, range(100))
    assert found == (members @ np.arange(100)).tolist()
    assert additions < members.sum() * 2 / 3
