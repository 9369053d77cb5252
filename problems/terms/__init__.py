"""Kinds of term beyond the paper's. Each is one file, with its line in `problems.formula.specs.TERM_CALLS`.

A file has the `Spec` that reads the term's call, the `Term` itself, and the function that builds one from the other.
"""
