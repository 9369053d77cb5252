# What `glmmbench search` tries. docs/studies.md says how it goes about it.
problem: [indonesia, toenail, epilepsy, contraception, verbagg, grouseticks, ny_leukemia, prenatal,
          sleepstudy, sleepstudy_gamma, epilepsy_overdispersed]

# Every sampler but ours, and but the approximations, which have no ESS.
sampler: glob(*, exclude=[structured, nuts_structured, pql, laplace, quadrature])

# A family's samplers compete for its places in the comparison. Any other sampler is a family by itself.
# A longer attempt would compile a gradient-based sampler again, so their pilots are not lengthened.
families:
  nuts: {sampler: glob(nuts_*), budget.lengthen: false}
  mclmc: {sampler: mclmc, budget.lengthen: false}
  componentwise: {sampler: [gibbs, ars, slice]}

# One stage each, in this order. `declared` is what each adapter lists, as its `centerings` or `metrics`.
stages:
  sampler.metric: declared
  centering: declared
  sampler.target_accept: [0.65, 0.8, 0.9, 0.99]
  sampler.max_tree_depth: [2, 3, 10] # a nearly normal posterior can reward a trajectory that stops short
  sampler.glm: [auto, false]
  sampler.block: [false, true]
  sampler.piece: [2, 4, 10]
  # Always the last, after the race. Each winner enters with the best of these, and with the comparison's own too.
  budget.warmup: [100, 200, 400]

pilot:
  seed: [1001, 1002] # the stages use the first, and each of the others is a round of the final race
  budget.chains: 2
  budget.warmup: 400
  budget.draws: 1000
  budget.lengthen: 3
  budget.timeout: 150
  keep_draws: false

entrants: [structured]

comparison:
  seed: [1, 2, 3]
  budget: converge
  budget.chains: 2
  keep_draws: false
