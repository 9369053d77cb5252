name: lecturers_liked
description: Whether a student gave a lecture at ETH Zurich 4 or 5
credit: The R package lme4, as InstEval
data: builtin:lecturers.parquet
family: bernoulli
formula: I(rating >= 4) ~ service + (1 | student) + (1 + service | lecturer)
