"""From the cluster model to a plan. Pure."""
