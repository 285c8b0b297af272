"""Which columns of a table of links say what a row is about.

The user names them, or their headings leave no doubt. Otherwise the table is refused: nothing is guessed.
"""

import re

from cfmimo.files import parts, words
from cfmimo.files.axes import given_roles
from cfmimo.files.options import Reading
from cfmimo.files.tables.body import column_cells
from cfmimo.files.tables.bulk import NotPlain
from cfmimo.files.tables.cells import Sheet, is_word
from cfmimo.files.tables.layout import Layout
from cfmimo.support import checks

_FLAGS = "--ap-column and --ue-column"


class Keys:
    """Attributes:
    headed: the first column whose heading, or else whose labels, give it the role "ap", "ue" or "setup".
    ids: the columns that hold only names or whole numbers, under a heading of nothing that is measured.
    """

    def __init__(self, sheet: Sheet, layout: Layout, reading: Reading) -> None:
        self._sheet, self._layout, self._reading, self._header = sheet, layout, reading, layout.header or []
        if self._header:
            self._roles = [words.axis_of_heading(heading) for heading in self._header]
        else:
            self._roles = [words.axis_of_labels(self._cells(c)[:500]) for c in range(min(layout.width, 3))]
        is_series = words.axis_of_labels(self._header[-2:]) or words.axis_of_labels(self._header)
        if sum(role in ("ap", "ue") for role in self._roles) > 4:
            self._roles = []
        self.headed = {role: c for c, role in reversed(list(enumerate(self._roles))) if role}
        self.ids = [] if is_series else [c for c in range(len(self._header)) if self._holds_ids(c)]
        self._values = [c for c, heading in enumerate(self._header) if not words.other_than_gain(heading)]
        self._values = [c for c in self._values if c not in self.ids]
        if not self._values and len(self.ids) == layout.width <= len(given_roles(reading) or "ab") + 1:
            self._values.append(self.ids.pop())  # the values are whole numbers too

    def _cells(self, column: int) -> list[str]:
        return column_cells(self._sheet, self._layout, column)

    def _count(self, *columns: int) -> int:
        """How many different entries these columns have together, in the whole table."""
        if self._sheet.rest:
            raise NotPlain  # the first lines may all be one AP's
        return len(set(zip(*map(self._cells, columns), strict=True)))

    def _holds_ids(self, column: int) -> bool:
        heading = self._header[column]
        if words.is_measure(heading) or words.other_than_gain(heading) or words.likelihood(heading) > 0:
            return False
        if column in self.headed.values() or heading == self._reading.variable:
            return heading != self._reading.variable
        cells = set(self._cells(column)[:2000])
        return all(re.fullmatch(r"\d+(\.0)?", cell) or is_word(cell, self._reading) for cell in cells)

    def of_links(self) -> dict[int, str]:
        """The role of each column that says what a row is about. Only a table of links has any."""
        if self._reading.ap_column is not None or self._reading.ue_column is not None:
            return self._named()
        settled, roles = self._by_their_headings(), given_roles(self._reading)
        if roles and roles != list(settled.values()):
            return self._by_axes(roles, settled)
        if not settled and self._is_a_log():
            raise ValueError(
                "it has a row for each link, but its headings do not settle which column is the APs and which the UEs. "
                f"{self._listed()} Name the two with {_FLAGS}."
                + " If several columns name an AP together, give each column of IDs a role with --axes."
                * (len(self.ids) > 2)
            )
        return settled

    def _named(self) -> dict[int, str]:
        if self._reading.axes or self._reading.transpose:
            raise ValueError(f"{_FLAGS} already say which axis is which. Leave --axes and --transpose out.")
        given = {"ap": self._reading.ap_column, "ue": self._reading.ue_column}
        found = {role: self._column(role, name) for role, name in given.items() if name is not None}
        found = {role: c for role in given if (c := found.get(role, self._settled(role))) is not None}
        if len(set(found.values())) < len(found):
            raise ValueError(f"the APs and the UEs cannot be the same column. {self._listed()} Give {_FLAGS}.")
        if "ue" not in found or ("ap" not in found and any(self._repeats(c) for c in self.ids if c != found["ue"])):
            other, owners = ("ap", "APs") if "ue" in found else ("ue", "UEs")
            raise ValueError(
                f"nothing says which column is the {owners}. {self._listed()} Name it with --{other}-column."
            )
        return {c: role for role, c in found.items()}

    def _column(self, role: str, name: str | int) -> int:
        """By its heading, or by its number in the file, from 1."""
        numbers = [str(self._sheet.number(c)) for c in range(self._layout.width)]
        for known, wanted in (
            (self._header, name),
            (map(words.squeeze, self._header), words.squeeze(str(name))),
            (numbers, str(name)),
        ):
            if len(found := [c for c, each in enumerate(known) if each == wanted]) == 1:
                return found[0]
        hint = checks.suggestion(name, self._header) if name not in self._header else " Several have that heading."
        raise ValueError(
            f"--{role}-column {name!r} is no single column.{hint} {self._listed()} Give a heading, or a number from 1."
        )

    def _settled(self, role: str) -> int | None:
        """The first column with this role, unless another one with it tells more rows apart."""
        own = [c for c, its in enumerate(self._roles) if its == role]
        return own[0] if len(own) == 1 or (own and self._count(*own) == self._count(own[0])) else None

    def _by_their_headings(self) -> dict[int, str]:
        if not {"ap", "ue"} <= self.headed.keys() or None in (self._settled("ap"), self._settled("ue")):
            return {}
        index, reading = {c: role for role, c in self.headed.items()}, self._reading
        for c, heading in enumerate(self._header):
            # Gains that were logged over time are repeats, which --duplicates settles.
            sampled = reading.of_channels or not (reading.duplicates or c in index or words.other_than_gain(heading))
            if sampled and (role := words.channel_axis(heading)) in ("block", "antenna", "ue-antenna"):
                index[c] = str(role)
        return dict(sorted(index.items()))

    def _by_axes(self, roles: list[str], settled: dict[int, str]) -> dict[int, str]:
        """`--axes` names a wide table's rows and columns, or else it gives each column of IDs a role."""
        if len(roles) <= 2 and not (settled or (self._is_measured and self._layout.width > 2) or self._is_a_log()):
            return {}
        if settled and sorted(roles) == ["ap", "ue"] and roles == [r for r in settled.values() if r in roles]:
            return settled
        needed = self.ids if len(self.ids) == len(roles) else [c for c in self.ids if not self._says_nothing(c)]
        for columns in needed, range(min(len(roles), self._layout.width - 1)):
            index = dict(zip(columns, roles, strict=False))
            agree = all(index.get(c) == role for c, role in settled.items() if role in ("ap", "ue"))
            if len(columns) == len(roles) and index.keys() >= set(needed) and agree and "part" not in roles:
                return index
        ids = f" Here those are {words.listed([repr(self._header[c]) for c in needed])}." * bool(needed)
        raise ValueError(
            f"--axes {','.join(roles)} must give each column of IDs a role, in their order, and agree with their "
            f"headings.{ids} {self._listed()} Name the APs' and the UEs' with {_FLAGS} in its place."
        )

    def _says_nothing(self, column: int) -> bool:
        """Whether a column of IDs only numbers the rows, or has one remark in all of them."""
        count, is_remark = self._count(column), is_word(self._cells(column)[0], self._reading)
        return column not in self.headed.values() and (count == len(self._layout.body) or (count == 1 and is_remark))

    def _repeats(self, column: int) -> bool:
        return 1 < self._count(column) < len(self._layout.body)

    @property
    def _is_measured(self) -> bool:
        """Whether its values are one quantity, or several named ones, and not a column for each AP or UE."""
        headings = [self._header[c] for c in self._values]
        named = any(map(words.is_measure, headings)) or any(parts.pairs(dict.fromkeys(headings, ""), True))
        return named or (len(headings) == 1 and len(self.ids) > 1)

    def _is_a_log(self) -> bool:
        """Whether it takes several columns of IDs to tell what a row is about."""
        ids, setup = [c for c in self.ids if c != self.headed.get("setup")], self.headed.get("setup")
        if len(ids) < 2 or not self._values:
            return False
        rows, within = len(self._layout.body), [] if setup is None else [setup]
        named = [c for c in ids if c in self.headed.values()]
        if any(self._count(*within, c) == rows for c in named):
            return False
        repeating = [c for c in ids if self._repeats(c)]
        if len(repeating) > 1 and self._count(*repeating) > max(map(self._count, repeating)):
            return self._is_measured or bool(named) or self._count(*within, *repeating) == rows
        if not self._is_measured or "position" in words.others_among(self._header).values():
            return False
        if named:  # as in the log of one cell
            return self._count(*ids) > self._count(*named)
        return len(ids) == 2 == self._layout.width - 1 and all(words.is_counter(self._header[c]) for c in ids)

    def doubts(self) -> list[str]:
        """The warning for a table whose rows were each taken as an AP or a UE, though its IDs repeat."""
        labels = [c for role, c in self.headed.items() if role != "setup"] or [0] * self._layout.labelled
        if not self._values or any(len(set(self._cells(c))) == len(self._layout.body) for c in labels):
            return []
        others = [c for c in self.ids if c not in (*labels, self.headed.get("setup"))]
        repeating = [repr(self._header[c]) for c in others if 1 < len(set(self._cells(c))) < len(self._layout.body)]
        if len(repeating) < 2 - self._is_measured:
            return []
        return [
            f"the IDs in {' and '.join(repeating)} repeat. If they are APs or UEs, the table was misread: name them "
            f"with {_FLAGS}."
        ]

    def _listed(self) -> str:
        headings = [repr(heading) for heading in self._header] or [f"column {c + 1}" for c in range(self._layout.width)]
        counts = [f"{heading} ({self._count(c):,})" for c, heading in enumerate(headings[:40])]
        return f"Its columns, each with its number of different values, are {words.listed(counts, 30)}."
