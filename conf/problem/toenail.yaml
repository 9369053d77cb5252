name: toenail
description: A trial of two treatments for toenail infection
credit: De Backer et al. (1998), from the R package HSAUR3
data: builtin:toenail.csv
family: bernoulli
formula: severe ~ terbinafine * months + (1 | patient)
