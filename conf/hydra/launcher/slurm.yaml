# One job of an array for each run. The time limit, timeout_min, follows from budget.timeout unless you set it.
defaults:
  - submitit_slurm

name: glmmbench
partition: null
account: null
constraint: null # name one kind of node, so that the timings can be compared
cpus_per_task: 1
mem_gb: 4
array_parallelism: 64
additional_parameters:
  hint: nomultithread # a whole core, not one of its hardware threads
