"""The bridge on MQTT: the broker connection, topics, routes and results."""
