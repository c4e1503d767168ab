# The settings under which release 0.2.0 wrote state-format-2.state, at noon UTC on 2026-12-20.
values:
  cars: {topic: gate/in, initial: 0, value: "{{ values.cars + 1 }}"}
  power: {topic: meter, keep: 12, every: 1m, lifetime: 2h}
  weather: {topic: weather}
  capacity: {initial: 120}
  free: {value: "{{ values.capacity - values.cars }}"}
routes:
  - {topic: news, sign: gate, command: set/page/news}
styles:
  alert: {color: red}
