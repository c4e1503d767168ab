# Three signs on one RS485 adapter. Give each card its own id first, with the vendor's software.
#
#   mosquitto_pub -t cpower/bay_2/set/text -m 'Lorry 14'
#   mosquitto_pub -t cpower/bays/do/notify -m 'Fire drill'

signs:
  bay_1: &bus
    serial: /dev/ttyUSB0            # a name in /dev/serial/by-id/ survives replugging
    baud: 115200
    card_id: 1
    # The bus carries one request at a time, so all wait this long whenever a dead card is tried.
    timeout: 600ms
    width: 96
    height: 16
  bay_2: {<<: *bus, card_id: 2}
  bay_3: {<<: *bus, card_id: 3}

groups:
  bays: [bay_1, bay_2, bay_3]
