"""Commands that Matplotlib's mathematics has and LaTeX's lacks, even with amsmath and amssymb."""

import re

_FONTS = {"mathdefault": r"\mathrm", "mathregular": r"\mathrm", "mathbfit": r"\boldsymbol"}
_FONTS |= dict.fromkeys(["bb", "bfit", "default", "frak", "normal", "regular", "scr"], "")
_FONTS |= dict.fromkeys(["H", "c", "t"], "")  # accents that LaTeX has only in text
_SYMBOLS = """
AA AE BbbC BbbN BbbP BbbQ BbbR BbbZ Colon DH Equiv L Ldsh Nearrow Nwarrow O OE QED Rdsh Searrow Swarrow Thorn aa ac
acwopencirclearrow adots ae approxident arceq asterisk backcong bagmember barleftarrow barvee boxbar candra
carriagereturn cent circumflexaccent clubsuitopen coloneq cupdot cupleftarrow cwopencirclearrow danger degree dh disin
dotminus dotsminusdots downzigzagarrow emdash endash eqcolon eqdef eqgtr eqless equal equalparallel frakC frakZ greater
guillemotleft guillemotright guilsinglleft guilsinglright hermitmatrix i imageof increment invnot isinE isindot isinobar
isins isinvb kernelcontraction l lambdabar lasp leftbrace leftharpoonaccent leftparen leftsquigarrow less macron
mapsdown mapsfrom mapsup measeq measuredrightangle merge minus minuscolon napprox nequiv ngtrless ngtrsim niobar nis
nisd nlessgtr nlesssim notsmallowns npreccurlyeq nsimeq nsqsubseteq nsqsupseteq nsubset nsucccurlyeq nsupset o obar
ocirc oe oequal oiiint oiint origof overarc perthousand plus prurel questeq rasp ratio rightModels rightangle
rightarrowbar rightassert rightbrace rightharpoonaccent rightparen rightzigzagarrow ring scrB scrE scrF scrH scrI scrL
scrM scrR scre scrg scro scurel simneqq sinewave smallin smallintclockwise smallointctrcclockwise smallowns
smallvarointclockwise solbar spadesuitopen sqsubsetneq sqsupsetneq ss stareq sterling thorn triangleeq turnednot
twoheaddownarrow twoheaduparrow updownarrowbar updownarrows varisinobar varisins varlrtriangle varniobar varnis veeeq
wedgeq widebar
"""


def as_characters(formula: str) -> str:
    """With the character in place of each such symbol, and LaTeX's nearest font in place of each such font."""
    from matplotlib.mathtext import get_unicode_index  # slow to load, and only for labels with dollars

    def replaced(command: re.Match[str]) -> str:
        name = command[1]
        if name in _SYMBOLS.split() or (name.startswith(("combining", "text")) and name not in ("text", "textit")):
            try:
                sign = chr(get_unicode_index(command[0]))
            except ValueError:
                return command[0]
            return rf"\{sign}" if sign in "{}" else sign
        return _FONTS.get(name, command[0])

    return re.sub(r"\\([a-zA-Z]+|.)", replaced, formula)
