"""The families that the compiled likelihood has a form for. Reading this table does not import Numba."""

from problems.families import Family

# Without a dispersion. Each is a case in b, b' and b'' in `vector.cumulants`.
BINOMIAL_LOGIT = 0  # b(eta) = log(1 + exp(eta))
POISSON_LOG = 1  # b(eta) = exp(eta)

# With one. Each is a case in `vector.dispersed`.
GAUSSIAN = 2
GAMMA = 3
NEGATIVE_BINOMIAL = 4
INVERSE_GAUSSIAN = 5

# The binomial under its other links. Each is a case in `vector.chances`.
PROBIT = 6
CLOGLOG = 7

LIKELIHOOD_FORMS = {
    "bernoulli": BINOMIAL_LOGIT,
    "binomial": BINOMIAL_LOGIT,
    "poisson": POISSON_LOG,
    "gaussian": GAUSSIAN,
    "gamma": GAMMA,
    "negative_binomial": NEGATIVE_BINOMIAL,
    "inverse_gaussian": INVERSE_GAUSSIAN,
}
_LINKED = {"probit": PROBIT, "cloglog": CLOGLOG}


def form_of(family: Family) -> int:
    return _LINKED.get(family.link.name, LIKELIHOOD_FORMS[family.name])
