name: contraception
description: Contraceptive use by district in Bangladesh
credit: The 1988 Bangladesh Fertility Survey, from the R package mlmRev
data: builtin:contraception.csv
family: bernoulli
formula: use ~ urban + age + children + (1 + urban | district)
