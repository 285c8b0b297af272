"""Labels as LaTeX source in ASCII, which pdfLaTeX takes whatever the paper's input encoding."""

import itertools
import re
import unicodedata

from pylatexenc.latexencode import get_builtin_uni2latex_dict

from cfmimo.reports.markup import rewritten
from cfmimo.reports.mathtext import as_characters
from cfmimo.support import checks

_ESCAPED = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # they would continue the \\ of the row before
    **{sign: f"${sign}$" for sign in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
}
# pylatexenc has these as text, but in a label they are mathematics.
_MATH = {"×": r"\times", "µ": r"\mu", "°": r"{}^\circ", "√": r"\surd", "·": r"\cdot", "÷": r"\div", "′": r"{}^\prime"}
_MATH |= {"→": r"\to", "←": r"\leftarrow", "↑": r"\uparrow", "↓": r"\downarrow", "¬": r"\neg", "ɛ": r"\varepsilon"}
# And for these it has commands that neither LaTeX nor the AMS's packages define.
_UNDEFINED = re.compile("[ΐϒ♭♮♯ŉƕƞəɸʔʞ\u0460-\u04ff⅓-⅞↜↝⇅⇵∟∯∰∱∻∾≆≋≌≙≛≸≹⊧⊨⊫⊶⊷⊹⊾⋘⋙⋨⋰⌆⌕♩⨏⨖]")
_PACKAGES = {
    r"\usepackage{booktabs}": r"\\toprule",
    r"\usepackage{amsmath,amssymb}": r"\$[^$&]*\\(?!pm\b)[a-zA-Z]+[^$&]*\$",
    r"\usepackage{mathrsfs}": r"\\mathscr",
    r"\usepackage[T2A,T1]{fontenc}": r"\\fontencoding",
}
_BEYOND_OT1 = re.compile(r"\\(?:k|dh|dj|th|ng|guil\w+|quote\w+base)\b", re.IGNORECASE)


def for_latex(label: str) -> str:
    def math(part: str) -> str:
        return _spelled(re.sub(r"(?<!\\)[%&#]", r"\\\g<0>", as_characters(part)), in_math=True)

    return rewritten(unicodedata.normalize("NFC", label), lambda part: _spelled(part, in_math=False), math)


def packages(source: str) -> list[str]:
    """The lines that a paper's preamble needs for it."""
    return [line for line, sign in _PACKAGES.items() if re.search(sign, source)]


def _spelled(part: str, in_math: bool) -> str:
    pieces = []
    for script, run in itertools.groupby(part, _script):
        if script:  # x₁₂ has one subscript
            inside = _spelled(unicodedata.normalize("NFKC", "".join(run)), in_math=True)
            pieces.append(f"{{}}{script}{{{inside}}}" if in_math else f"${script}{{{inside}}}$")
        else:
            pieces += [_character(sign, in_math) for sign in run]
    return "".join(pieces)


def _script(sign: str) -> str:
    return {"<sub>": "_", "<super>": "^"}.get(unicodedata.decomposition(sign).partition(" ")[0], "") * (sign != "™")


def _character(sign: str, in_math: bool) -> str:
    if sign.isascii():
        return sign if in_math else _ESCAPED.get(sign, sign)
    command = None if _UNDEFINED.match(sign) else get_builtin_uni2latex_dict().get(ord(sign))
    if math := _MATH.get(sign) or "".join(re.findall(r"^\\ensuremath\{(.*)\}$", command or "")):
        return f"{math} " if in_math else f"${math}$"
    if command is None:
        if (plain := unicodedata.normalize("NFKC", sign)) != sign:
            return _spelled(plain.replace("\u2044", "/"), in_math)
        checks.warn([f"pdfLaTeX has no '{sign}', so the table has [U+{ord(sign):04X}] in its place. Change the label."])
        command = f"[U+{ord(sign):04X}]"
    if "\\cyr" in command.lower() or _BEYOND_OT1.search(command):
        command = rf"\fontencoding{{{'T2A' if 'cyr' in command.lower() else 'T1'}}}\selectfont{command}"
    return rf"\mbox{{{command}}}" if in_math else f"{{{command}}}"
