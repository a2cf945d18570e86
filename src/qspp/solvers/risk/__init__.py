"""Searches for a mean plus a risk: the variance, capped and sample searches."""
