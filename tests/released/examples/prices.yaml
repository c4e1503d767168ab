# A price board. Prices are shown as they were written, so 4.50 keeps its zero.
#
#   mosquitto_pub -r -t shop/prices -m '[
#     {"name": "Espresso", "price": 2.50, "sku": 101},
#     {"name": "Flat white", "price": 4.10, "sku": 102},
#     {"name": "Muffin", "price": 3.25, "sku": 170},
#     {"name": "Lunch", "price": 12.00, "sku": 250}]'

signs:
  counter:
    host: 127.0.0.1
    width: 96
    height: 32

routes:
  - topic: shop/prices
    sign: counter
    command: set/page/prices
    payload:
      table: "{{ value_json }}"
      columns: [name, {key: price, color: yellow}]    # other keys of a row are not shown
