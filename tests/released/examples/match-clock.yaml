# A match clock that pauses, resumes and runs into overtime. It is amber while it stands, and outlasts a restart.
#
#   mosquitto_pub -t match/clock -m start
#   mosquitto_pub -t match/clock -m pause
#   mosquitto_pub -t match/clock -m resume

signs:
  pitch: {host: 127.0.0.1, size: 96x32}     # on a higher sign, `style: {render: bitmap}` gives larger digits

values:
  period: {initial: 2700}           # seconds
  clock:                            # `countdown` is the seconds left while paused, and else the Unix time of the end
    topic: match/clock
    when: value in ['start', 'pause', 'resume']
    initial: {paused: true, countdown: 2700}
    value: >-
      {% set time = now().timestamp() %}
      {% if value == 'start' %} {% set left = values.period %}
      {% elif values.clock.paused %} {% set left = values.clock.countdown %}
      {% else %} {% set left = values.clock.countdown - time %}
      {% endif %}
      {{ {'paused': value == 'pause', 'countdown': left if value == 'pause' else time + left} | to_json }}

routes:
  - sign: pitch
    command: set/text
    payload:
      countdown: "{{ values.clock.countdown }}"
      paused: "{{ values.clock.paused }}"
      overtime: true
      color: "{{ 'amber' if values.clock.paused else 'white' }}"
