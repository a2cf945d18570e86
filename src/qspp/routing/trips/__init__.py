"""The ends of a trip, and the cheapest way between them under the link costs."""
