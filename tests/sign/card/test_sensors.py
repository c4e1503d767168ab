"""A card answers zero for a sensor that it lacks, which must not be taken for a reading."""

NO_READINGS = {"temperature": None, "humidity": None}


async def test_zeros_are_no_readings_until_a_poll_finds_another_value(site):
    card = await site.add_sign()
    await site.start()
    assert await site.client.ok("do/get_temperature") == NO_READINGS
    await site.state(**NO_READINGS)

    card.temperature = -0.5
    await site.skip(31)
    await site.state(temperature=-0.5, humidity=None)


async def test_a_real_zero_shows_also_after_a_restart(site):
    card = await site.add_sign()
    card.temperature = 2
    await site.start()
    await site.state(temperature=2)
    card.temperature = 0
    await site.restart()
    assert await site.client.ok("do/get_temperature") == {"temperature": 0, "humidity": None}
    await site.state(temperature=0, humidity=None)


async def test_a_zero_beside_a_humidity_is_real(site):
    card = await site.add_sign()
    card.temperature, card.humidity = 0, 80
    await site.start()
    await site.state(temperature=0, humidity=80)
