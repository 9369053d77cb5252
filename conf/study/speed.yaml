name: speed
description: the structured sampler against each real problem's fastest rivals
shared:
  seed: [21, 22, 23] # no pilot and no tuning used these
  budget: converge
  budget.chains: 2
  keep_draws: false
# The leaders of a search on seed 1001, whose width docs/speed.md gives. A sweep takes them in turn within each seed.
grids:
  - {problem: epilepsy, sampler: [structured, gibbs, ars, slice, nuts_nutpie], sampler.max_tree_depth: 2}
  - {problem: contraception, sampler: [structured, polya_gamma, gibbs, nuts_numpyro], sampler.max_tree_depth: 3}
  - {problem: grouseticks, sampler: [structured, gibbs, ars, slice, nuts_numpyro]}
  - {problem: indonesia, sampler: [structured, gibbs, polya_gamma, nuts_nutpie, nuts_numpyro]}
  # mclmc's tuning can leave a chain stuck here, so there is a seed to spare.
  - {problem: ny_leukemia, sampler: [structured, mclmc, nuts_numpyro], seed: [21, 22, 23, 24]}
  - {problem: prenatal, sampler: [structured, polya_gamma, nuts_numpyro], sampler.metric: diagonal}
  - {problem: toenail, sampler: [structured, polya_gamma, gibbs, nuts_numpyro]}
  - {problem: verbagg, sampler: [structured, gibbs, mclmc], sampler.metric: diagonal}
  - problem: [sleepstudy, sleepstudy_gamma, epilepsy_overdispersed]
    sampler: [structured, gibbs, ars, slice, nuts_numpyro]
  # Each subject's rows say much about its effects here, so plain centering can beat interweaving.
  - {problem: [sleepstudy, sleepstudy_gamma], sampler: [gibbs, ars, slice], centering: hierarchical}
