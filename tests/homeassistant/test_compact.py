import json

from cpower_mqtt.homeassistant.compact import shrink_document
from tests.homeassistant.documents import discovered


async def test_a_document_loses_words_first_and_entities_last(site):
    await site.start()
    [whole] = [document for topic, document in (await discovered(site)).items() if "lobby" in topic]
    payload = json.dumps(whole).encode()

    short = json.loads(shrink_document(payload, 7900))
    assert short["components"].keys() == whole["components"].keys()
    for key, entity in whole["components"].items():
        inherited = short | short["components"][key]
        assert (inherited["uniq_id"], inherited["availability"]) == (
            entity["unique_id"],
            entity["availability"],
        )

    few = shrink_document(payload, 3000)
    assert len(few) <= 3000 and "display" in json.loads(few)["components"]
    assert shrink_document(payload, 300) is None
