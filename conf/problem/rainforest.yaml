name: rainforest
description: Beilschmiedia trees in 10 m squares of Barro Colorado Island
credit: Condit, Hubbell and Foster (1996), from the R package spatstat.data
data: builtin:rainforest.parquet
family: poisson
formula: trees ~ elevation + slope + icar(cell)
graph: builtin:rainforest_edges.parquet
coordinates: [x, y]
