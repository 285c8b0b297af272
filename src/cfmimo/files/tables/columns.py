"""Which of a table's columns holds the gains, where each column is another quantity."""

import numpy as np

from cfmimo.files import parts, words
from cfmimo.files.options import Contents, Reading
from cfmimo.files.refusal import Refusal, among_variables
from cfmimo.files.tables.body import read_body
from cfmimo.files.tables.cells import Sheet, is_number
from cfmimo.files.tables.layout import Layout
from cfmimo.support import checks


def read_chosen_column(
    sheet: Sheet, layout: Layout, header: list[str], others: list[int], texts: list[int], reading: Reading
) -> tuple[Contents, dict[int, list[str]]]:
    """The values of the one of `others` that holds the gains, a row at a time, and the cells of the columns `texts`."""
    columns = {header[c]: [c] for c in others if any(is_number(sheet.rows[r][c]) for r in layout.body)}
    units = dict.fromkeys(columns, "")
    pairs = {pair.whole: pair for pair in parts.pairs(units, reading.of_channels)}
    columns |= {whole: columns[pair.first] + columns[pair.second] for whole, pair in pairs.items()}
    passed_over = {half for pair in pairs.values() for half in (pair.first, pair.second)}
    likely = [
        name for name in columns if not (name in passed_over or words.other_than_gain(name) or words.is_counter(name))
    ]
    likely.sort(key=lambda name: -words.likelihood(name))
    name = _chosen(columns, likely, reading.variable)
    named = words.quantity_of(name)
    cells, values = read_body(sheet, layout, texts, sorted(columns[name]), reading, named)
    halves = values.T if columns[name] == sorted(columns[name]) else values.T[::-1]
    contents = Contents(pairs[name].join(*halves) if name in pairs else halves[0], False, f"column '{name}'", named)
    contents.in_db = parts.is_in_db(name)
    contents.has_phase = np.iscomplexobj(contents.values) or parts.is_half(name, list(units))
    if kind := words.other_than_gain(name):
        contents.warnings.append(f"the column '{name}' is named like a {kind}, not a gain.")
    if unused := [f"'{header[c]}'" for c in others if c not in columns[name]]:
        contents.notices.append(f"Not used: the column(s) {words.listed(unused)}.")
    return contents, cells


def _chosen(columns: dict[str, list[int]], likely: list[str], wanted: str | None) -> str:
    offer = among_variables({name: words.typed(name) for name in likely}, may_settle=False)
    if wanted is None:
        choices = [name for name in likely if words.quantity_of(name)] or likely
    else:
        choices = [name for name in columns if name == wanted] or [
            name for name in columns if words.squeeze(name) == words.squeeze(wanted)
        ]
    if len(choices) == 1:
        return choices[0]
    if not likely:
        raise ValueError(no_gains(list(columns)))
    if wanted is None:
        raise Refusal("which column holds the gains?", offer)
    raise Refusal(f"unknown --variable {wanted!r}.{checks.suggestion(wanted, likely)}", offer)


def no_gains(headings: list[str]) -> str:
    kinds = list(dict.fromkeys(words.others_among(headings).values()))
    if not kinds:
        return "there is no column of values in it."
    use = " Positions go into a study's [deployment], as ap_positions or ue_positions." if "position" in kinds else ""
    return f"it holds no gains, only {' and '.join(f'{kind}s' for kind in kinds)}: {words.listed(headings)}.{use}"
