# Free spaces at a car park's entrance: green, yellow for the last ten, and FULL in red.
#
#   mosquitto_pub -t carpark/occupancy -m '{"capacity": 120, "occupied": 97}'

signs:
  entrance:
    host: 127.0.0.1
    width: 64
    height: 32
    colors: red_green
    style: {size: 16}
    windows:
      label: {left: 0, top: 0, width: 64, height: 16}
      count: {left: 0, top: 16, width: 64, height: 16}

routes:
  - topic: carpark/occupancy
    when: value_json.capacity is number and value_json.occupied is number
    sign: entrance
    command: set
    payload:
      windows:
        label: {text: SPACES, color: yellow}
        count:
          text: >-
            {% set free = value_json.capacity - value_json.occupied -%}
            {{ free if free > 0 else 'FULL' }}
          color: >-
            {% set free = value_json.capacity - value_json.occupied -%}
            {{ 'green' if free > 10 else 'yellow' if free > 0 else 'red' }}
          lifetime: 10m             # if the counter stops reporting, no number is better than an old one
