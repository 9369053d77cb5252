name: testis
description: Testis cancer in Denmark by age and year
credit: Danish Cancer Registry, from the R package Epi
data: builtin:testis.parquet
family: poisson
formula: cases ~ s(age) + s(year) + offset(log(person_years))
