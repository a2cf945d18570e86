"""Paths as tours, for the searches in which negative costs make good paths long."""
