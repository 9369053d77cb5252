name: lecturers
description: Students' ratings of lectures at ETH Zurich
credit: The R package lme4, as InstEval
data: builtin:lecturers.parquet
family: gaussian
formula: rating ~ service + factor(since) + (1 | student) + (1 | lecturer) + (1 | department)
