# Free spaces, counted from the gates' pulses. The count outlasts a restart.
#
#   mosquitto_pub -q 1 -t gate/in -m 1
#   mosquitto_pub -q 1 -t gate/out -m 1
#   mosquitto_pub -t cpower/bridge/set/value/cars -m 97       # after a count by hand

signs:
  entrance: {host: 127.0.0.1, size: 64x32}

values:
  capacity: {initial: 120}
  cars:
    topic: [gate/in, gate/out]
    initial: 0
    value: "{{ [0, values.cars + (1 if topic == 'gate/in' else -1)] | max }}"
  free:
    value: "{{ values.capacity - values.cars }}"

routes:
  - sign: entrance
    command: set/text
    payload:
      text: "{{ values.free if values.free > 0 else 'FULL' }}"
      color: "{{ 'green' if values.free > 0 else 'red' }}"
