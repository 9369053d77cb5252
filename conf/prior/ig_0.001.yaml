name: ig_0.001
kind: inverse_gamma
shape: 0.001
scale: 0.001
beta_sd: 10000.0
terms: {}
