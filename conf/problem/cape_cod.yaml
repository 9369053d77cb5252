name: cape_cod
description: Lung cancer near a pollution source, to the design of section 2.4.3
generator: cape_cod
family: poisson
formula: observed ~ working + s(distance, k=12) + icar(tract) + offset(log(expected))
data: null # the study's own records, for whoever holds them
coordinates: [east, north]
cutoff: 7.5 # km
scale: 1
seed: 1
size:
  tracts: 45
  mean_expected: 15
truth:
  intercept: {poisson: -0.65}
  working: 0.01
  amplitude: 0.9
  sd: 0.6
