"""Code generated from proto/basinplan/v1 by proto/generate.py."""
