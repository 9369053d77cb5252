name: ny_leukemia
description: Leukaemia near waste sites in upstate New York
credit: Waller and Gotway (2004), from the R package spData
data: builtin:ny_leukemia.csv
family: poisson
formula: cases ~ pct_over_65 + s(distance, k=12) + icar(tract) + offset(log(expected))
graph: builtin:ny_leukemia_edges.csv
coordinates: [x, y]
