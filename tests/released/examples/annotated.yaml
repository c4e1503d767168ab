# Only `signs` is required. Check your changes with: cpower-mqtt check -c config.yaml
# Every key is described in docs/configuration.md.

mqtt:
  host: 127.0.0.1
  # username: bridge
  # password: !secret mqtt_password   # from secrets.yaml, beside this file
  # tls: true

# timezone: Europe/Berlin             # for the cards' clocks; default: this computer's

signs:
  lobby:                              # its topics begin with cpower/lobby/
    host: 127.0.0.1                   # the card's address; `cpower-mqtt probe ADDRESS` tests it
    width: 96                         # in LEDs
    height: 32
    colors: full                      # full, rgb, red_green or mono

  # gate:                             # a sign on RS232 or RS485
  #   serial: /dev/ttyUSB0            # a name in /dev/serial/by-id/ survives replugging
  #   width: 64
  #   height: 16
