name: none
description: move beta and u ~ N(0, Sigma)
