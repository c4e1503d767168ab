# The faults that are active on any machine, each in turn, and "All running" while there is none.
# A machine publishes all of its faults whenever they change. An empty list means none.
#
#   mosquitto_pub -t factory/Press/faults -m '["Oil low", "Door open"]' -r
#   mosquitto_pub -t factory/Lathe/faults -m '["Jam"]' -r
#   mosquitto_pub -t factory/Press/faults -m '[]' -r

signs:
  floor: {host: 127.0.0.1, size: 128x32}

values:
  faults:                           # a list of faults for each machine's name
    topic: factory/+/faults
    initial: {}
    value: "{{ values.faults | combine({topic.split('/')[1]: value | from_json}) }}"

routes:
  - sign: floor
    command: set/text
    payload:
      color: red
      icon_color: amber
      align: left                   # so that the icon stays in one place
      items: >-
        {% set found = namespace(shown=[]) %}
        {% for machine, faults in values.faults | dictsort %}
          {% for fault in ([faults] if faults is string else faults) %}
            {% set text = [{'text': machine ~ '\n', 'color': 'white'}, fault] %}
            {% set found.shown = found.shown + [{'icon': 'mdi:alert', 'text': text}] %}
          {% endfor %}
        {% endfor %}
        {{ found.shown or [{'text': 'All running', 'color': 'green', 'align': 'center'}] }}
