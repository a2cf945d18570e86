"""Geometry, coordinate systems and map layers."""
