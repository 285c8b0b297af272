"""Units in a table's headings, and in a row under them."""

import re

from cfmimo.files import words
from cfmimo.files.tables.cells import is_word

_SAME = {"met(?:er|re)s?": "m", "kilomet(?:er|re)s?": "km", "feet|foot": "ft", "inch(?:es)?": "in", "yards?": "yd"}
_SAME |= {"degrees?|°": "deg", "radians?": "rad", "linear": "lin", "sec(?:onds?)?": "s"}
_KNOWN = re.compile(r"dbm?|lin|[mck]?m|ft|in|yd|mi|m?w|[mμ]?v|vm|deg|rad|[mμun]?s|[kmg]?hz|sqrtm?w")
_NONE = re.compile(r"units?|au|idx|index|id|no|int|float|none|")


def plain(unit: str) -> str:
    """In one spelling, and '' for what only fills the cell of a column that has no unit."""
    unit = re.sub("^in(?=db|.?m$)", "", words.squeeze(unit.replace("°", "deg")))
    return "" if _NONE.fullmatch(unit) else next((to for was, to in _SAME.items() if re.fullmatch(was, unit)), unit)


def of_heading(heading: str) -> str:
    """What stands in brackets at its end, or else its last word if that is a unit."""
    if match := re.search(r"[(\[]([^(\[]*)[)\]]\s*$", heading):
        return plain(match[1])
    match = re.search(r"(?:(?<=\w)[\W_]+([^\W_]+)|(dBm?))$", heading)
    return unit if match and _KNOWN.fullmatch(unit := plain(match[1] or match[2])) else ""


def is_row_of_units(cells: list[str], header: list[str]) -> bool:
    """For a row with no numbers. One of dashes counts if it has one where a row of values would name its AP or UE."""
    counts = [words.channel_axis(heading) or words.is_counter(heading) for heading in header]
    if "-" in cells and any(axis and cell == "-" for axis, cell in zip(counts, cells, strict=False)):
        return True
    if not any(map(is_word, cells)):
        return "-" in cells and not cells[0]
    units = [cell for cell in cells if _KNOWN.fullmatch(plain(cell)) or re.fullmatch(r"[(\[].*[)\]]", cell)]
    remarks = [cell for cell in cells if plain(cell) and cell not in units]
    return not remarks or len(units) > len(remarks)


def with_unit(heading: str, unit: str) -> str:
    own = of_heading(heading)
    if own and plain(unit) not in ("", own):
        raise ValueError(f"the heading '{heading}' and the '{unit}' under it give different units. Keep the right one.")
    return heading if own or not plain(unit) else f"{heading} {unit}".strip()
