# The manifest of the Home Assistant add-on. The bridge's own configuration is config.example.yaml.
name: cpower-mqtt
version: "0.3.0" # the package's. Home Assistant offers an update only when this changes
slug: cpower_mqtt
description: LED signs with C-Power controller cards, as devices in Home Assistant
arch: [aarch64, amd64]
startup: services # before Core, so that signs show their saved content while it boots
ingress: true
panel_title: LED signs
panel_icon: mdi:billboard
services: [mqtt:want]
hassio_api: true # the default role, to read Core's port
homeassistant_api: true # to read entities
uart: true
# A backup fails if a file vanishes as it is read, and these drafts are renamed as soon as they are written.
backup_exclude: ["*.state.new", ".config.yaml.*"]
map:
  - type: app_config
    read_only: false
  - type: media
