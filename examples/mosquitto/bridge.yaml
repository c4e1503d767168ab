# The bridge's side of mosquitto.conf and acl. Files are looked for beside this one.

mqtt:
  host: 127.0.0.1                     # the broker's certificate must be for this name or address
  username: bridge
  password: !secret mqtt_password
  tls:
    ca_file: ca.pem
    # cert_file: bridge.pem           # if the broker has require_certificate true
    # key_file: bridge.key

signs:
  lobby:
    host: 127.0.0.1
    width: 96
    height: 32

routes:
  - topic: sensors/porch/temperature  # the ACL must let the bridge read it
    sign: lobby
    command: set/page/porch
    payload: "{{ value }} C"
