name: epilepsy
description: Seizure counts in a trial of progabide
credit: Thall and Vail (1990), from the R package MASS
data: builtin:epilepsy.csv
family: poisson
formula: seizures ~ progabide + log_base + log_age + visit4 + (1 | patient)
