"""Tables of observed travel times, in each of the layouts that they are kept in."""
