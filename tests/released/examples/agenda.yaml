# What is left of today in one of Home Assistant's calendars. An event that is under way is green.
# A day without events has no page.

homeassistant:                      # the add-on needs neither key
  url: http://127.0.0.1:8123
  token: paste-a-long-lived-access-token

signs:
  hall:
    host: 127.0.0.1
    width: 128
    height: 32

values:
  events: {calendar: calendar.family, days: 1}

routes:
  - sign: hall
    command: set/page/agenda
    payload:
      table: >
        {% set agenda = namespace(rows=[]) %}
        {% for event in values.events or [] %}
          {% set start = event.start | as_datetime | as_local %}
          {% if event.all_day and start <= now() %}
            {% set agenda.rows = agenda.rows + [['Today', event.summary]] %}
          {% elif start <= now() %}
            {% set agenda.rows = agenda.rows + [[{'text': 'Now', 'color': 'green'}, event.summary]] %}
          {% elif start.date() == now().date() %}
            {% set agenda.rows = agenda.rows + [[start.strftime('%H:%M'), event.summary]] %}
          {% endif %}
        {% endfor %}
        {{ agenda.rows }}
      columns: [{color: amber, align: left}, {}]
