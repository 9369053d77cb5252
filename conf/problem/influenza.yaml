name: influenza
description: Weekly influenza cases in 140 districts of southern Germany
credit: Robert Koch Institute, by way of Paul and Held (2011), from the R package surveillance
data: builtin:influenza.parquet
family: negative_binomial
formula: cases ~ (1 | week) + icar(district) + offset(log(share))
graph: builtin:influenza_edges.parquet
