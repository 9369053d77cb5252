name: exponential
kind: exponential
rate: 1
beta_sd: 10000.0
terms: {}
