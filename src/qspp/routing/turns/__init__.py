"""Turn costs and bans, and the graph of states that pays them."""
