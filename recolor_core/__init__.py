"""Online recoloring of graphs under capacities."""
