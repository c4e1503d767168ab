# Home Assistant's entities, each as a page. Put a long-lived access token in $HA_TOKEN.

homeassistant:
  url: http://127.0.0.1:8123
  token: !env HA_TOKEN

signs:
  hall:
    host: 127.0.0.1
    size: 128x32
    pages:
      weather: {entity: weather.home}
      door: {entity: binary_sensor.front_door, icon_color: amber}
      tea: {entity: timer.tea, color: green}
      song: {entity: media_player.kitchen}   # skipped while nothing plays
      climate:
        layout:
          left: {left: 0, top: 0, width: 64, height: 32}
          right: {left: 64, top: 0, width: 64, height: 32}
        windows:
          left: {entity: sensor.outside}
          right: {entity: weather.home, attribute: humidity, color: cyan}
