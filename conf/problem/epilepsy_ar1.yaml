name: epilepsy_ar1
description: The seizure counts, with a series for each patient
credit: Thall and Vail (1990), from the R package MASS
data: builtin:epilepsy.csv
family: poisson
formula: seizures ~ progabide + log_base + ar1(visit, by=patient)
