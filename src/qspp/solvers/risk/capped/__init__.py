"""The capped search: the variance search's branching, for the least mean under a cap on the sd."""
