"""Fitting operating rules to a design."""
