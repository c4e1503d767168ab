blueprint:
  name: Notify on a C-Power sign
  description: Makes a script that interrupts the sign with a message, an icon, a color and a priority.
  domain: script
  input:
    sign:
      name: Sign
      description: The key of a sign or a group in the bridge's configuration, such as lobby.
      selector:
        text: {}
    base_topic:
      name: Base topic of the bridge
      default: cpower
      selector:
        text: {}

mode: queued
max: 64

fields:
  message:
    name: Message
    required: true
    selector:
      text: {}
  icon:
    name: Icon
    selector:
      icon: {}
  color:
    name: Color
    selector:
      color_rgb: {}
  priority:
    name: Priority
    description: A higher one interrupts a lower; equals wait their turn.
    selector:
      select:
        options: [low, normal, high, critical]
  duration:
    name: Duration
    description: Left out, long enough to read it once.
    selector:
      number: {min: 1, max: 3600, unit_of_measurement: s, mode: box}
  wakeup:
    name: Wake a dark sign
    selector:
      boolean: {}

variables:
  sign: !input sign
  base_topic: !input base_topic

sequence:
  - action: mqtt.publish
    data:
      topic: "{{ base_topic }}/{{ sign }}/do/notify"
      qos: 1
      # For a null, the bridge takes the sign's own default.
      payload: >-
        {{ {
          'text': message | string,
          'icon': icon | default(none),
          'color': color | default(none),
          'priority': priority | default(none),
          'duration': duration | default(none),
          'wakeup': wakeup | default(none),
        } | to_json }}
