name: quick
description: a first look at the samplers, priors and centerings on two real data sets
shared:
  problem: [indonesia, epilepsy]
  sampler: [gibbs, ars, slice, nuts_numpyro, structured, pql]
  budget: converge
  budget.lengthen: 15 # no attempt is planned to sample for longer, in seconds
grids:
  - prior: [ig_0.01, half_cauchy_25]
  - problem: epilepsy
    centering: [none, hierarchical, noncentered]
