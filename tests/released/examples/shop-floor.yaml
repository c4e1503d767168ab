# Pieces made against the target, above a bar. Red when behind, and -- when the line goes quiet.
#
#   mosquitto_pub -t line/1/target -m 400 -r
#   mosquitto_pub -t line/1/made -m 312

signs:
  board: {host: 127.0.0.1, size: 96x32}

values:
  target: line/1/target
  made:
    topic: line/1/made
    lifetime: 5m
  percent:                          # missing whenever one of the two is
    value: "{{ [100, values.made * 100 // values.target] | min if values.target else none }}"

routes:
  - sign: board
    command: set/text
    payload:
      text: "{{ values.made }}/{{ values.target }}"
      progress: "{{ values.percent }}"
      color: "{{ 'white' if values.percent is none else 'red' if values.percent < 100 else 'green' }}"
