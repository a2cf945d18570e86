"""What a route minimises, and the search that each objective needs."""
