name: half_normal
kind: half_normal
scale: 1
beta_sd: 10000.0
terms: {}
