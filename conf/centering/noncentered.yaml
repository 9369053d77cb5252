name: noncentered
description: move beta and z ~ N(0, I), with u = chol(Sigma) z
