"""JAGS, which stands for the paper's WinBUGS."""
