# One page for each sensor, named after its topic. The page of a sensor that falls silent goes.
#
#   mosquitto_pub -t sensors/porch/climate -m '{"temperature": 3.46}'

signs:
  hall: {host: 127.0.0.1, size: 96x32}

routes:
  - topic: sensors/+/climate
    when: value_json.temperature is number
    sign: hall
    command: "set/page/{{ topic.split('/')[1] }}"
    payload:
      text: "{{ topic.split('/')[1] | title }}\n{{ value_json.temperature | round(1) }} C"
      lifetime: 1h
