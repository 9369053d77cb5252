# Written by `make publish`, from the published headline.
name: leaders
description: structured and its best published rival on each real problem, whom a challenger meets
shared:
  seed: [1, 2, 3]
  budget: converge
  budget.chains: 2
  keep_draws: false
grids:
- problem: [sleepstudy_gamma, sleepstudy, contraception, ny_leukemia_bym2, epilepsy, ny_leukemia, epilepsy_ar1,
    prenatal, epilepsy_overdispersed, verbagg, grouseticks, toenail, indonesia]
  sampler: structured
- {problem: sleepstudy_gamma, sampler: slice, centering: hierarchical, budget.warmup: 100}
- {problem: sleepstudy, sampler: block, sampler.piece: 2}
- {problem: contraception, sampler: block, sampler.piece: 10}
- {problem: ny_leukemia_bym2, sampler: block}
- {problem: epilepsy, sampler: gibbs, centering: interweaved, budget.warmup: 200}
- {problem: ny_leukemia, sampler: block, sampler.piece: 10, budget.warmup: 400}
- {problem: epilepsy_ar1, sampler: block}
- {problem: prenatal, sampler: polya_gamma, budget.warmup: 200}
- {problem: epilepsy_overdispersed, sampler: gibbs, centering: interweaved, budget.warmup: 200}
- {problem: verbagg, sampler: block, sampler.piece: 10, budget.warmup: 100}
- {problem: grouseticks, sampler: gibbs, centering: interweaved, budget.warmup: 100}
- {problem: toenail, sampler: nuts_blackjax, sampler.metric: diagonal, centering: partial, budget.warmup: 100}
- {problem: indonesia, sampler: mclmc, sampler.metric: diagonal, centering: partial}
