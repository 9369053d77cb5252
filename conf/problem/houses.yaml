name: houses
description: House sales in Lucas County, Ohio
credit: The R package spData, as house
data: builtin:houses.parquet
family: gaussian
formula: log(price) ~ s(built) + s(log(area)) + s(log(lot)) + factor(sold) + krige(x, y, k=200)
