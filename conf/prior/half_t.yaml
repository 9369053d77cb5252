name: half_t
kind: half_t
scale: 2.5
df: 3
beta_sd: 10000.0
terms: {}
