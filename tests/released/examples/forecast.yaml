# Three days of one of Home Assistant's weather entities: an icon, the day, the high and the low.

homeassistant:                      # the add-on needs neither key
  url: http://127.0.0.1:8123
  token: paste-a-long-lived-access-token

signs:
  hall:
    host: 127.0.0.1
    width: 96
    height: 32

values:
  sky: {forecast: weather.home, forecast_type: daily}

routes:
  - sign: hall
    command: set/page/forecast
    payload:
      table: >
        {% macro degrees(number) %}{{ number | round(default=none) }}°{% endmacro %}
        {% set colors = {'sunny': 'yellow', 'partlycloudy': 'yellow', 'rainy': 'cyan', 'pouring': 'cyan'} %}
        {% set forecast = namespace(rows=[]) %}
        {% for day in (values.sky or [])[:3] %}
          {% set icon = {'icon': day.icon, 'color': colors.get(day.get('condition'), 'white')} %}
          {% set name = (day.datetime | as_datetime | as_local).strftime('%a') %}
          {% set row = [icon, name, degrees(day.get('temperature')), degrees(day.get('templow'))] %}
          {% set forecast.rows = forecast.rows + [row] %}
        {% endfor %}
        {{ forecast.rows }}
      columns: [{}, {}, {color: amber}, {color: cyan}]
