"""What is fitted: models, terms, priors, formulas, tables and the built-in problems."""
