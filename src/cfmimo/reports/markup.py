"""Users' labels in figures and tables: valid mathematics between dollars is set, and all else stays text."""

import re
import threading
import unicodedata
from collections.abc import Callable

from cfmimo.support.display import printable

MATPLOTLIB = threading.RLock()  # its settings and its parser of mathematics are shared by all threads
_MATH = re.compile(r"(?<!\\)\$((?:[^$\\]|\\.)+)\$(?!\d)")
_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # they would continue the \\ of the row before
    **{sign: f"${sign}$" for sign in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
}
_SYMBOLS = {"≤": r"\leq", "≥": r"\geq", "≈": r"\approx", "−": "-", "∞": r"\infty", "→": r"\to", "±": r"\pm"}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"


def _symbol(sign: str) -> str | None:
    """The command, in mathematics, for a character that pdfLaTeX would refuse."""
    if sign not in _GREEK:
        return _SYMBOLS.get(sign)
    name = unicodedata.name(sign).split()[-1].replace("LAMDA", "LAMBDA")
    return "\\" + (name.title() if sign.isupper() else name.lower())


def for_matplotlib(label: object) -> str:
    return _rewritten(str(label), lambda text: text.replace("$", r"\$"), str)


def for_markdown(label: str) -> str:
    return _rewritten(
        label,
        lambda text: re.sub(r"([\\`*_|<>\[\]$~&])", r"\\\1", text),
        lambda math: math.replace(r"\|", r"\Vert ").replace("|", r"\vert "),
    )


def for_latex(label: str) -> str:
    def text(part: str) -> str:
        return "".join(f"${_symbol(sign)}$" if _symbol(sign) else _LATEX.get(sign, sign) for sign in part)

    def math(part: str) -> str:
        part = re.sub(r"(?<!\\)[%&#]", r"\\\g<0>", part)
        return "".join(f"{_symbol(sign)} " if _symbol(sign) else sign for sign in part)

    return _rewritten(label, text, math)


def _rewritten(label: str, text: Callable[[str], str], math: Callable[[str], str]) -> str:
    label, parts, done = printable(label), [], 0
    for match in _MATH.finditer(label):
        if _is_mathematics(match[1]):
            parts += [text(label[done : match.start()].replace(r"\$", "$")), f"${math(match[1])}$"]
            done = match.end()
    return "".join([*parts, text(label[done:].replace(r"\$", "$"))])


def _is_mathematics(inside: str) -> bool:
    """Two prices in one label are not."""
    from matplotlib.mathtext import MathTextParser

    if inside != inside.strip() and not re.search(r"[\\^_=]", inside):
        return False
    try:
        with MATPLOTLIB:
            MathTextParser("path").parse(f"${inside}$")
    except (ValueError, RecursionError):
        return False
    return True
