"""Hamiltonian Monte Carlo with a random trajectory length (docs/structured.md, section 5).

Read `transitions` first. It is a loop over the rest:

density     what the sampler asks of the posterior, and its only way to the map
state       a point of the chain, and a point of a trajectory
metric      the normal that is solved exactly, and its estimate from draws and gradients (S21)
integrator  the split integrator (S18)
proposal    a trajectory from a fresh momentum, its refinement, and the Metropolis step (S19)
step_size   the adaptation of the step size (S20)
recording   what is kept of each draw

Compiled code here cannot allocate, so a step updates its state in place. A state that is a single number is held in an
array of one record.
"""
