name: example8
description: Low-rank kriging
generator: surface
family: bernoulli
formula: y ~ x + krige(east, north, k=30, kernel=$kernel, range=0.15, whiten=false)
kernel: matern # or thin_plate, which has no range
scale: 1
seed: 1
size:
  rows: 800
truth:
  intercept: {bernoulli: -0.5, poisson: 0.5}
  slope: {bernoulli: 0.5, poisson: 0.3}
  amplitude: {bernoulli: 2.5, poisson: 1.2}
