# A football scoreboard: a row for each team, with its name on the left and its goals on the right.
#
#   mosquitto_pub -r -t match/teams -m '{"home": "Rovers", "away": "United"}'
#   mosquitto_pub -r -t match/score -m '{"home": 1, "away": 0}'
#   mosquitto_pub -t match/goal -m Okafor

styles:
  team: {align: left}
  goals: {align: right, color: yellow}

signs:
  scoreboard:
    host: 127.0.0.1
    width: 128
    height: 32
    style: {size: 16, speed: 1}
    windows:
      home: {left: 0, top: 0, width: 96, height: 16}
      home_goals: {left: 96, top: 0, width: 32, height: 16}
      away: {left: 0, top: 16, width: 96, height: 16}
      away_goals: {left: 96, top: 16, width: 32, height: 16}

routes:
  - topic: match/teams
    sign: scoreboard
    command: set
    payload:
      windows:
        home: {text: "{{ value_json.home }}", style: team, color: red}
        away: {text: "{{ value_json.away }}", style: team, color: blue}

  - topic: match/score              # only the number that has changed is sent to the card
    sign: scoreboard
    command: set
    payload:
      windows:
        home_goals: {text: "{{ value_json.home }}", style: goals}
        away_goals: {text: "{{ value_json.away }}", style: goals}

  - topic: match/goal               # takes the whole sign, and then the score returns
    sign: scoreboard
    command: do/notify
    payload: {text: "GOAL {{ value }}", color: green, duration: 8s}
