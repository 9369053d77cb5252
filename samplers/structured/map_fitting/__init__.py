"""Fitting the transport map, in NumPy, a few times in each warm-up (docs/structured.md, sections 1, 2 and 4).

`geometry` calls these modules in this order:

sites        a Gaussian approximation to each row's likelihood (S2)
skew         its refinement by quadrature, for levels that a normal describes badly (S16)
information  its information matrix and linear term, in blocks (S3)
elimination  each stage's `conditional` given the earlier stages (S4, S5), with `sparse_icar` for many regions (S15)
following    how those conditionals follow the later stages' covariances (S11, S12)
packing      those conditionals, as the arrays that `transport` reads, with `blocks` for dense and sparse products
krylov       the low-rank correction for large crossed terms (S14)
marginals    the marginal maps of the variance coordinates (S17)

Nothing here can make the posterior wrong: any numbers give a valid map, and poor ones a slow sampler.
"""
