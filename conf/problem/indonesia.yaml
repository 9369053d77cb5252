name: indonesia
description: Respiratory infection in 275 Indonesian children (section 2.4.1)
credit: Sommer, Katz and Tarwotjo (1984), from the R package epicalc
data: builtin:indonesia.csv
family: bernoulli
formula: infection ~ vit_a_deficient + female + height + stunted + factor(visit) + s(age, k=12) + (1 | child)
