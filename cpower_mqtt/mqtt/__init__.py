"""The MQTT front end: the broker connection, the topics, and the commands and results on them."""
