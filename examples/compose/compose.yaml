# A broker and the bridge. Enter your sign in config/bridge.yaml, then: docker compose up -d --build
name: cpower

services:
  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    ports:
      - "127.0.0.1:1883:1883" # it asks for no login, so only this computer may reach it
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - broker:/mosquitto/data

  bridge:
    build: ../..
    restart: unless-stopped
    depends_on: [mosquitto]
    environment:
      CPOWER_CONFIG: /config/bridge.yaml
      CPOWER_MQTT__HOST: mosquitto
    volumes:
      - ./config:/config:ro # the folder, since a mounted file would not follow an editor's save
      - state:/data
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # For a serial sign:
    # devices: ["/dev/ttyUSB0:/dev/ttyUSB0"]
    # group_add: ["20"] # the number of the host's group dialout

volumes:
  broker:
  state:
