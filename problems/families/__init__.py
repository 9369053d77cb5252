"""Response distributions. A new one is a subclass of `Family`, listed in `FAMILIES`."""

import re

from problems.errors import InputError
from problems.families.base import Family, Units, Wording
from problems.families.binomial import Bernoulli, Binomial
from problems.families.canonical import CanonicalFamily
from problems.families.dispersed import DispersedFamily
from problems.families.gamma import Gamma
from problems.families.gaussian import Gaussian
from problems.families.inverse_gaussian import InverseGaussian
from problems.families.negative_binomial import NegativeBinomial
from problems.families.poisson import Poisson

__all__ = [
    "FAMILIES",
    "Bernoulli",
    "Binomial",
    "CanonicalFamily",
    "DispersedFamily",
    "Family",
    "Gamma",
    "Gaussian",
    "InverseGaussian",
    "NegativeBinomial",
    "Poisson",
    "Units",
    "Wording",
    "family_named",
]

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        Bernoulli(),
        Binomial(),
        Poisson(),
        NegativeBinomial(),
        Gaussian(),
        Gamma(),
        InverseGaussian(),
    )
}

# A name, and perhaps R's call, as in Gamma(link = "log").
_CALL = re.compile(r"""(?P<name>[^()]*)(\(\s*(link\s*=\s*)?["']?(?P<link>[^()"'\s]*)["']?\s*\))?""")


def family_named(name: str, link: str | None = None) -> Family:
    """The family of that name, as it is spelt here or in R, brms or bambi, with its own link unless given another.

    Raises:
        InputError: If there is no such family, or it cannot have the link.
    """
    call = _CALL.fullmatch(name.strip().lower())
    for family in FAMILIES.values():
        if call and _letters(call["name"]) in (_letters(family.name), *family.spellings):
            links = {call["link"] or None, None if link is None else str(link).strip().lower()} - {None}
            if len(links) > 1:
                raise InputError(f"The family {name} already has a link, and {link} is another. Keep one.")
            return family.with_link(links.pop() or "") if links else family
    raise InputError(f"Unknown family {name!r}. Choose from: {', '.join(FAMILIES)}.")


def _letters(name: str) -> str:
    return re.sub(r"[\s._-]", "", name)
