"""R packages as samplers. Each is an R script that reads a job's folder, as any program would."""
