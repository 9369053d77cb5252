"""Any text as LaTeX that pdflatex sets as text, and the width that it then has."""

import re
import unicodedata
from functools import lru_cache

from reports.document.text import printable

POINTS = 8  # the size of a table's type
NO_BREAK, MINUS = "\u00a0", "\u2212"
_MAY_BREAK = "\u200b"
_LONG_WORD = 18  # characters

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho varsigma sigma tau "
    "upsilon phi chi psi omega"
)
_MATHS = {
    **{chr(0x3B1 + place): name for place, name in enumerate(_GREEK.split()) if name != "omicron"},
    **{
        chr(0x391 + _GREEK.split().index(name)): name.capitalize()
        for name in "gamma delta theta lambda xi pi sigma phi psi omega".split()  # noqa: SIM905
    },
    **{"±": "pm", "×": "times", "†": "dagger", "‡": "ddagger", "≤": "leq", "≥": "geq", "≈": "approx"},
    **{"∞": "infty", "·": "cdot", "→": "rightarrow", "\u00b5": "mu", "~": "sim"},
}
_SPELLINGS = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"$\\{name}$" for character, name in _MATHS.items()},
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", '"': r"\texttt{\char34}", "`": "{`}"},
    # After the end of a row, LaTeX would read a bracket or a star as that command's argument.
    **{"[": "{[}", "]": "{]}", "*": "{*}"},
    **{"–": "{--}", "—": "{---}", "…": r"\dots{}", "“": "{``}", "”": "{''}", "\u2018": "{`}", "’": "{'}"},
    **{"²": "$^2$", "³": "$^3$", "°": r"$^\circ$", "£": r"\pounds{}", "§": r"\S{}"},
    **{"ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "\u0131": r"\i{}"},
    **{"ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}"},
    **{NO_BREAK: "~", MINUS: "$-$", _MAY_BREAK: r"\allowbreak{}"},
}
_ACCENTS = {
    **{"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u"},
    **{"\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0327": "c"},
}
# Upper bounds in ems, for Computer Modern at 8 points. Times and most other journals' fonts are narrower.
_EMS = {
    character: ems
    for ems, characters in {
        0.0: _MAY_BREAK,
        0.30: "il.,:;!'`[]|",
        0.36: f"fj- {NO_BREAK}",
        0.42: "rst()I",
        0.48: "cez",
        0.54: "0123456789ago/*?$\\{}",
        0.60: "bdhknpquvxyJS",
        0.84: f"ABCDEFGHKLNOPQRTUVXYZw+=<>&@_~±×{MINUS}",
        0.90: "m%#",
    }.items()
    for character in characters
}
_WIDEST = 1.25


def for_latex(text: str) -> str:
    """For a paragraph: a very long word may break."""
    return spelled(breakable(text))


def spelled(text: str) -> str:
    latex = "".join(map(_spelling, unicodedata.normalize("NFC", printable(text))))
    return re.sub(r"(?<![{-])--+|,,+", lambda run: "{}".join(run[0]), latex)  # no ligatures


@lru_cache(maxsize=4096)
def _spelling(character: str) -> str:
    if character in _SPELLINGS or character.isascii():
        return _SPELLINGS.get(character, character)
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    # XeLaTeX and LuaLaTeX take any character. pdflatex would stop, and so shows its number.
    return rf"{{\ifdefined\Umathchar {character}\else{_number_of(character)}\fi}}"


def _number_of(character: str) -> str:
    return f"(U+{ord(character):04X})"


def _ems(character: str) -> float:
    if "Umathchar" in _spelling(character):
        return sum(map(_ems, _number_of(character)))
    return _EMS.get(character, _WIDEST)


def width(text: str) -> float:
    """In points, on one line of a table."""
    return POINTS * sum(map(_ems, unicodedata.normalize("NFC", text)))


def pieces(text: str) -> list[str]:
    """The parts of a `breakable` text that each stay on one line."""
    return re.split(f"[ {_MAY_BREAK}]", text)


def breakable(text: str) -> str:
    """Mark where a long word may break: after its punctuation or, failing that, anywhere."""
    return " ".join(map(_breakable_word, unicodedata.normalize("NFC", printable(text)).split(" ")))


def _breakable_word(word: str) -> str:
    longest = _LONG_WORD * width("n")
    if width(word) <= longest:
        return word
    parts = re.split(r"(?<=[_=|:/(\[])|(?<=[.,])(?=\D)", word)
    return _MAY_BREAK.join(_MAY_BREAK.join(part) if width(part) > longest else part for part in parts if part)
