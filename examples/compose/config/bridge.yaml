# compose.yaml names the broker.

timezone: UTC        # yours, such as Europe/Berlin: a container does not know the host's

signs:
  lobby:
    host: 127.0.0.1  # replace with the card's address; in a container, this one is the container itself
    width: 96
    height: 32
