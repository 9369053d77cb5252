name: speed
description: the structured sampler against each real problem's fastest rivals
shared:
  seed: range(101,106) # no pilot and no tuning used these
  budget: converge
  budget.chains: 2
  # structured ends its warm-up when it is ready. A rival cannot, so it stands on the best of these lengths.
  budget.warmup: [100, 300, 1000]
  keep_draws: false
# The leaders of a search on seed 1001, whose width docs/speed.md gives. A sweep takes them in turn within each seed.
grids:
  - &all
    problem: [epilepsy, contraception, grouseticks, indonesia, ny_leukemia, prenatal, toenail, verbagg,
              sleepstudy, sleepstudy_gamma, epilepsy_overdispersed]
    sampler: structured
    budget.warmup: 1000
  - {<<: *all, sampler: block, budget.warmup: [100, 300, 1000]}
  - {problem: epilepsy, sampler: [gibbs, ars, slice, nuts_nutpie], sampler.max_tree_depth: 2}
  - {problem: contraception, sampler: [polya_gamma, gibbs, nuts_numpyro], sampler.max_tree_depth: 3}
  - {problem: grouseticks, sampler: [gibbs, ars, slice, nuts_numpyro]}
  - {problem: indonesia, sampler: [gibbs, polya_gamma, nuts_nutpie, nuts_numpyro]}
  - {problem: ny_leukemia, sampler: [mclmc, nuts_numpyro]}
  - {problem: prenatal, sampler: [polya_gamma, nuts_numpyro], sampler.metric: diagonal}
  - {problem: toenail, sampler: [polya_gamma, gibbs, nuts_numpyro]}
  - {problem: verbagg, sampler: [gibbs, mclmc], sampler.metric: diagonal}
  - {problem: [sleepstudy, sleepstudy_gamma, epilepsy_overdispersed], sampler: [gibbs, ars, slice, nuts_numpyro]}
  # Each subject's rows say much about its effects here, so plain centering can beat interweaving.
  - {problem: [sleepstudy, sleepstudy_gamma], sampler: [gibbs, ars, slice], centering: hierarchical}
