name: ig_0.01
kind: inverse_gamma
shape: 0.01
scale: 0.01
beta_sd: 10000.0
terms: {}
