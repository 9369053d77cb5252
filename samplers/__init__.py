"""How a model is fitted: the adapter interface and the built-in samplers."""
