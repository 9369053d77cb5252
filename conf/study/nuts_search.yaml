name: nuts_search
description: short runs that find each problem's fastest NUTS, for the speed study
shared:
  problem: [indonesia, toenail, epilepsy, contraception, verbagg, grouseticks, ny_leukemia]
  budget.chains: 2
  budget.warmup: 400
  budget.draws: 1000
  budget.timeout: 150
  keep_draws: false
grids:
  - sampler: nuts_numpyro
    centering: [noncentered, none, hierarchical]
  - sampler: [nuts_nutpie, nuts_blackjax]
  - {problem: [toenail, contraception, verbagg], sampler: nuts_numpyro, sampler.target_accept: 0.65}
  - {problem: indonesia, sampler: nuts_numpyro, sampler.target_accept: 0.85}
  - {problem: [epilepsy, grouseticks], sampler: nuts_nutpie, sampler.target_accept: [0.65, 0.9]}
  - {problem: epilepsy, sampler: nuts_nutpie, centering: hierarchical}
  - {problem: ny_leukemia, sampler: nuts_nutpie, sampler.target_accept: 0.9}
  - {problem: epilepsy, sampler: nuts_pymc}
