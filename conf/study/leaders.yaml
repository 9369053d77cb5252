# Written by `make publish`, from the published headline.
name: leaders
description: structured and its best published rival on each real problem, whom a challenger meets
shared:
  seed: [1, 2, 3]
  budget: converge
  budget.chains: 2
  keep_draws: false
grids:
- problem: [contraception, epilepsy, epilepsy_overdispersed, grouseticks, indonesia, ny_leukemia, prenatal, sleepstudy,
    sleepstudy_gamma, toenail, verbagg]
  sampler: structured
- {problem: contraception, sampler: polya_gamma}
- {problem: epilepsy, sampler: gibbs, centering: interweaved}
- {problem: epilepsy_overdispersed, sampler: gibbs, centering: interweaved}
- {problem: grouseticks, sampler: gibbs, centering: interweaved}
- {problem: indonesia, sampler: nuts_numpyro, centering: partial}
- {problem: ny_leukemia, sampler: nuts_numpyro, centering: partial}
- {problem: prenatal, sampler: polya_gamma}
- {problem: sleepstudy, sampler: ars, centering: hierarchical}
- {problem: sleepstudy_gamma, sampler: ars, centering: hierarchical}
- {problem: toenail, sampler: nuts_numpyro, centering: partial}
- {problem: verbagg, sampler: gibbs, centering: interweaved}
