# A departure board from a JSON list. A late departure is red, and has a `!` for signs of one colour.
#
#   mosquitto_pub -r -t stop/departures -m '[
#     {"line": "12", "to": "Airport", "min": 0},
#     {"line": "7", "to": "Zürich", "min": 8, "late": true},
#     {"line": "104", "to": "Harbour", "min": 15}]'

signs:
  stop:
    host: 127.0.0.1
    width: 128
    height: 32

routes:
  - topic: stop/departures
    sign: stop
    command: set/text
    payload:
      table: >
        {% set board = namespace(rows=[]) %}
        {% for bus in value_json %}
          {% set due = 'now' if bus.min == 0 else bus.min ~ ' min' %}
          {% set mark = '! ' if bus.get('late') else '' %}
          {% set board.rows = board.rows + [[bus.line, bus.to, mark ~ due]] %}
        {% endfor %}
        {{ board.rows }}
      columns: [{color: amber}, {}, {align: right}]
      row_colors: "{{ value_json | map(attribute='late', default=false) | map('iif', 'red', none) | list }}"
      lifetime: 5m                  # a dark sign is better than old times
