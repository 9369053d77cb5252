"""How a model is fitted: the adapter interface and the built-in samplers."""

from samplers.interface import Budget, Draws, Estimate, Job

__all__ = ["Budget", "Draws", "Estimate", "Job"]
