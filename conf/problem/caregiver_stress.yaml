name: caregiver_stress
description: Caregiver stress, to the design of section 2.4.2
generator: caregiver_stress
family: poisson
formula: stress ~ low_income + middle_income + race + s(age, k=12) + (1 | family)
data: null # the study's own records, for whoever holds them
scale: 1
seed: 1
size:
  families: 483
truth:
  intercept: {poisson: 1.0}
  low_income: 0.3
  middle_income: 0.15
  race: 0.12
  amplitude: 0.2
  sd: 0.5
