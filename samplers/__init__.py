"""How a model is fitted: the adapter interface and the built-in samplers."""

from samplers.interface import EVERY, Budget, Draws, Estimate, Job

__all__ = ["EVERY", "Budget", "Draws", "Estimate", "Job"]
