name: chemistry
description: A-level chemistry scores in England, 1997
credit: The R package mlmRev, as Chem97
data: builtin:chemistry.parquet
family: gaussian
formula: score ~ female + gcse + (1 + gcse | authority/school)
