"""Users' labels in figures and tables: valid mathematics between dollars is set, and all else stays text."""

import re
import threading
from collections.abc import Callable

from cfmimo.support.display import printable

MATPLOTLIB = threading.RLock()  # its settings and its parser of mathematics are shared by all threads
_MATH = re.compile(r"(?<!\\)\$((?:[^$\\]|\\.)+)\$(?!\d)")


def for_matplotlib(label: object) -> str:
    return rewritten(str(label), lambda text: text.replace("$", r"\$"), str)


def for_markdown(label: str) -> str:
    return rewritten(
        label,
        lambda text: re.sub(r"([\\`*_|<>\[\]$~&])", r"\\\1", text),
        lambda math: math.replace(r"\|", r"\Vert ").replace("|", r"\vert "),
    )


def rewritten(label: str, text: Callable[[str], str], math: Callable[[str], str]) -> str:
    """With `math` applied to each formula, and `text` to what is between them."""
    label, parts, done = printable(label), [], 0
    for match in _MATH.finditer(label):
        if _is_mathematics(match[1]):
            parts += [text(label[done : match.start()].replace(r"\$", "$")), f"${math(match[1])}$"]
            done = match.end()
    return "".join([*parts, text(label[done:].replace(r"\$", "$"))])


def _is_mathematics(inside: str) -> bool:
    """Two prices in one label are not."""
    from matplotlib.mathtext import MathTextParser  # slow to load, and only for labels with dollars

    if inside != inside.strip() and not re.search(r"[\\^_=]", inside):
        return False
    try:
        with MATPLOTLIB:
            MathTextParser("path").parse(f"${inside}$")
    except (ValueError, RecursionError):
        return False
    return True
