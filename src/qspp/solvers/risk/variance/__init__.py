"""The search for a linear cost plus a variance or a standard deviation, given by a factor."""
