"""The public names of the full conditionals, and of the model as one sparse Gaussian."""

from problems.density.conditionals import Conditionals
from problems.model.sparse import LatentGaussian

__all__ = ["Conditionals", "LatentGaussian"]
