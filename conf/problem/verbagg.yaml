name: verbagg
description: Verbal aggression, with persons crossed with items
credit: De Boeck and Wilson (2004), from the R package lme4
data: builtin:verbagg.csv
family: bernoulli
formula: yes ~ anger + male + self + behaviour + (1 | person) + (1 | item)
