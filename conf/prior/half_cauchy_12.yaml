name: half_cauchy_12
kind: half_t
scale: 12
df: 1
beta_sd: 10000.0
terms: {}
