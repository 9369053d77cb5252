name: half_cauchy_25
kind: half_t
scale: 25
df: 1
beta_sd: 10000.0
terms: {}
