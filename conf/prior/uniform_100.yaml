name: uniform_100
kind: uniform
upper: 100
beta_sd: 10000.0
terms: {}
