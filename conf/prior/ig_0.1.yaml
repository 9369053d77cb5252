name: ig_0.1
kind: inverse_gamma
shape: 0.1
scale: 0.1
beta_sd: 10000.0
terms: {}
