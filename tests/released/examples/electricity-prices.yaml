# A day's electricity prices as bars, coloured by price, under the price of this hour. Negative prices hang below.
# The message has a price in cents for each hour, or for each quarter of an hour, from midnight on.
#
#   mosquitto_pub -r -t energy/prices -m '[18,16,15,15,17,24,33,38,29,17,6,-2,-7,-9,-4,5,16,28,41,45,36,27,22,19]'

signs:
  kitchen: {host: 127.0.0.1, size: 96x32}

values:
  prices: {topic: energy/prices, lifetime: 25h}
  colors:
    value: >-
      {% set found = namespace(colors=[]) %}
      {% for price in values.prices %}
        {% set color = 'cyan' if price < 0 else 'green' if price < 20 else 'amber' if price < 30 else 'red' %}
        {% set found.colors = found.colors + [color] %}
      {% endfor %}
      {{ found.colors | to_json }}
  point:                            # the index of the present price. Timestamps also suit a day of 23 or 25 hours
    value: >-
      {% set seconds_each = 900 if values.prices | length > 25 else 3600 %}
      {{ ((now().timestamp() - today_at().timestamp()) // seconds_each) | int }}
  price:
    value: "{{ values.prices[values.point] | round(1) }}"

routes:
  - sign: kitchen
    command: set/text
    payload:
      text: "{{ values.price }} ct"
      color: "{{ values.colors[values.point] if values.colors else none }}"
      chart: "{{ values.prices }}"
      bar_color: "{{ values.colors }}"
