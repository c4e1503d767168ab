"""Values: readings and counters that the bridge keeps for templates to use."""
