"""Compiled code that several samplers share."""
