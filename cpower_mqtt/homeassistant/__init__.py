"""Home Assistant discovery: a device for the bridge, and one for each sign."""
