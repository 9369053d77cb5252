defaults:
  - problem: indonesia
  - sampler: structured
  - prior: ig_0.01
  - centering: default
  - budget: standard
  - study: null
  - _self_

orthogonalise: true
seed: 1
results: results
keep_draws: true
