name: grouseticks
description: Ticks on red grouse chicks, with broods nested in locations
credit: Elston et al. (2001), from the R package lme4
data: builtin:grouseticks.csv
family: poisson
formula: ticks ~ factor(year) + altitude + (1 | location/brood)
