# Makes this a repository of Home Assistant add-ons. Its one add-on is described in config.yml.
name: cpower-mqtt
