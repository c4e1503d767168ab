blueprint:
  name: Show a sensor on a C-Power sign
  description: Keeps a page in the sign's rotation up to date with an entity's state and unit.
  domain: automation
  input:
    sensor:
      name: Sensor
      selector:
        entity: {}
    sign:
      name: Sign
      description: The key of a sign or a group in the bridge's configuration, such as lobby.
      selector:
        text: {}
    label:
      name: Label
      description: Goes before the value.
      default: ""
      selector:
        text: {}
    icon:
      name: Icon
      default: ""
      selector:
        icon: {}
    color:
      name: Color
      default: [255, 255, 255]
      selector:
        color_rgb: {}
    when_unavailable:
      name: While the sensor is unavailable or unknown
      default: dashes
      selector:
        select:
          options:
            - {value: dashes, label: Show dashes}
            - {value: remove, label: Remove the page}
    page:
      name: Page name
      description: Without / + or #. Left empty, it is the sensor's entity id.
      default: ""
      selector:
        text: {}
    base_topic:
      name: Base topic of the bridge
      default: cpower
      selector:
        text: {}

mode: queued
max_exceeded: silent # each run sends the newest state, so a dropped one loses nothing

trigger_variables:
  base_topic: !input base_topic

variables:
  sensor: !input sensor
  sign: !input sign
  label: !input label
  icon: !input icon
  color: !input color
  when_unavailable: !input when_unavailable
  page: !input page

triggers:
  - trigger: state
    entity_id: !input sensor
    to: null # any state, but not a change of attributes alone
  # The topic is retained, so this also fires when the automation is saved and when Home Assistant starts.
  - trigger: mqtt
    topic: "{{ base_topic }}/bridge/availability"
    payload: online

actions:
  - action: mqtt.publish
    data:
      # The page's name is in the payload, because RabbitMQ turns a dot in a topic into a slash.
      topic: "{{ base_topic }}/{{ sign }}/set"
      qos: 1
      # One template from the state to JSON: through a variable, the text 1.50 would become the number 1.5.
      payload: >-
        {% set name = (page | string) or sensor[:64] %}
        {% if has_value(sensor) or when_unavailable == 'dashes' %}
          {% set value = states(sensor, rounded=true, with_unit=true) if has_value(sensor) else '--' %}
          {% set content = {'text': (label ~ ' ' ~ value) | trim, 'icon': icon, 'color': color} %}
          {{ {'pages': {name: content} } | to_json }}
        {% else %}
          {{ {'pages': {name: none} } | to_json }}
        {% endif %}
