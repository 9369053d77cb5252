name: hierarchical
description: move beta and gamma ~ N(beta, Sigma), as in section 2.3
