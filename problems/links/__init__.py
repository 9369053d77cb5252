"""Link functions, from a response's mean to the linear predictor eta.

A new one for binary and binomial responses is a subclass of `ChanceLink`, listed in `CHANCE_LINKS`.
"""

from problems.links.base import ChanceLink, Link
from problems.links.canonical import IDENTITY, LOG, LOGIT
from problems.links.cloglog import Cloglog
from problems.links.probit import Probit

__all__ = ["CHANCE_LINKS", "IDENTITY", "LOG", "LOGIT", "USUAL_LINKS", "ChanceLink", "Link"]

USUAL_LINKS = {link.name: link for link in (LOGIT, LOG, IDENTITY)}  # each is some family's own

# Those that a binary or binomial response may have in place of its own.
CHANCE_LINKS: dict[str, ChanceLink] = {link.name: link for link in (Probit(), Cloglog())}
