name: quadrature
adapter: samplers.approximations.likelihood:Quadrature
description: "maximum likelihood by adaptive Gauss-Hermite quadrature: a point estimate"
cannot: priors, a second grouping factor, or any other kind of term
points: 25  # for each of a level's coefficients
