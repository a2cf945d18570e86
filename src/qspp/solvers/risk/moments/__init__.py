"""The moment search: a mean and a variance that are added up along the route, step by step."""
