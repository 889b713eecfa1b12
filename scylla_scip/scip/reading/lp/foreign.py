"""Recognizes other modelling languages in a file that is not valid LP. Their files are often called `.lp` too."""

import re

_SIGNS = {  # A pattern for each language, and how to convert it. The first match counts.
    "ZIMPL": (r"^\s*subto\s+\w+\s*:", "convert it with zimpl -t mps FILE"),
    "the LP format of lp_solve": (
        r"^\s*(?:/\*.*?\*/\s*)?(?:max|min)[a-z]*\s*:(?![^;]*^\s*(?:subject to|st|s\.t\.)\s)[^;]*;"
        r"|^\s*/\* Objective function",
        "convert it with lp_solve -parse FILE -wfmps model.mps",
    ),
    "AMPL or GNU MathProg": (r"^\s*(?:var|param)\s+\w[^;]*;", "convert it with glpsol -m FILE --check --wlp model.lp"),
    "GAMS": (r"^\s*\w+(?:\([^)]*\))?\s*\.\.[^;]*=[elg]=", "let GAMS write it as MPS"),
    "LINGO": (r"^\s*(?:max|min)\s*=[^;]*;", "let LINGO write it as MPS"),
}
_TOP_LETTERS = 2**14


def other_language(lines: list[str]) -> str | None:
    """The cause and the cure, if the text is in one of these languages."""
    top = "\n".join(filter(str.strip, lines[:_TOP_LETTERS]))[:_TOP_LETTERS]
    for language, (sign, cure) in _SIGNS.items():
        if re.search(sign, top, re.IGNORECASE | re.MULTILINE):
            return f"is written in {language}, not in the LP format of CPLEX; {cure}"
    return None
