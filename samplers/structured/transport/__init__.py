"""Applying the transport map: compiled code from a position to the log posterior and its gradient.

Read `density` first. It calls the rest, in this order (docs/structured.md, sections 3 and 4):

low_rank     the correction of z for large crossed terms (S14)
marginals    the marginal maps of the variance coordinates (S17)
dispersion   how the map follows the family's dispersion (S23)
stages       from z to the coefficients, stage by stage (S5), with the numbers that `arrays` describes
covariances  what the stages need of theta, with `variances` for one term's covariance matrix and its prior
following    how a stage's numbers follow the later stages' covariances (S11, S12)
scalar       one stage with one coefficient a level (S6), with `icar` for the spatial parts (S15)
skew         the last stage, if its levels are skewed (S16)
slopes       one stage with correlated slopes (S8, S9)
series       one stage of AR(1) series (S10)
gaussian     a Gaussian likelihood from its cross-products (S24, S25)
priors       conditional means, and uniform shrinkage on a term with slopes

Gradients are taken in reverse mode, by hand: each step forwards has a step that carries a gradient backwards.
"""
