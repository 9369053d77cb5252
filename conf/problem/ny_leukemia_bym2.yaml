name: ny_leukemia_bym2
description: The New York leukaemia counts, with a BYM2 map
credit: Waller and Gotway (2004), from the R package spData
data: builtin:ny_leukemia.csv
family: poisson
formula: cases ~ pct_over_65 + bym2(tract) + offset(log(expected))
graph: builtin:ny_leukemia_edges.csv
coordinates: [x, y]
