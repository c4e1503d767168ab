# A Tasmota meter's power, above a chart of the last four hours.
#
#   mosquitto_pub -t tele/meter/SENSOR -m '{"ENERGY": {"Power": 1250}}'

signs:
  hall: {host: 127.0.0.1, size: 96x32}

values:
  power:
    topic: tele/meter/SENSOR
    value: "{{ value_json.ENERGY.Power }}"
    keep: 48                        # 48 points of five minutes
    every: 5m
    lifetime: 10m

routes:
  - sign: hall
    command: set/page/power
    payload:
      text: "{{ values.power }} W"
      chart: "{{ history.power }}"
      bar_color: amber
