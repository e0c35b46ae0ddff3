"""Yield: how far the demands can grow before a design fails them."""
