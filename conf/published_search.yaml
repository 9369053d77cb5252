# The search that `make publish` makes. It is search.yaml on every small real problem, less what costs hours.
problem: [indonesia, toenail, epilepsy, contraception, verbagg, grouseticks, ny_leukemia, prenatal,
          sleepstudy, sleepstudy_gamma, epilepsy_overdispersed, epilepsy_ar1, ny_leukemia_bym2]

# The study `samplers` runs jags, nimble and nuts_pymc at their defaults, and one that leads there gets a rematch.
sampler: glob(*, exclude=[structured, nuts_structured, pql, laplace, quadrature, jags, nimble, nuts_pymc])

families:
  nuts: {sampler: glob(nuts_*), budget.lengthen: false}
  mclmc: {sampler: mclmc, budget.lengthen: false}
  componentwise: {sampler: [gibbs, ars, slice]}

stages:
  sampler.metric: declared
  centering: declared
  sampler.target_accept: [0.65, 0.9]
  sampler.max_tree_depth: [2, 3, 10]
  sampler.piece: [2, 4, 10]
  budget.warmup: [100, 200, 400]

within: 2

pilot:
  seed: [1001, 1002]
  budget.chains: 2
  budget.warmup: 400
  budget.draws: 1000
  budget.lengthen: 3
  budget.timeout: 300 # Stan compiles within it
  keep_draws: false

entrants: [structured]

comparison:
  seed: range(101,106) # no pilot and no tuning used these
  budget: converge
  budget.chains: 2
  budget.timeout: 300
  keep_draws: false
