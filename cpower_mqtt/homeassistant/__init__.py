"""Home Assistant: MQTT discovery of the bridge and its signs, and the add-on's questions to the Supervisor.

The bridge and each sign are a device, described by one retained JSON document. `entities.py` declares the
entities, `documents.py` adds the device and the ids, and `discovery.py` keeps the documents on the broker.
"""
