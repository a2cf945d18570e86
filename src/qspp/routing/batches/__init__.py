"""Many queries on one network, on this machine's cores or a cluster."""
