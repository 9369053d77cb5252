name: inverse_wishart
kind: inverse_wishart
scale: 1
df: null # one more than the term's number of coefficients
beta_sd: 10000.0
terms: {}
