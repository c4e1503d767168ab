from cpower_mqtt.timing import backoff


def test_back_off_doubles_up_to_its_cap_and_is_never_in_step():
    for failures, longest in ((1, 0.5), (2, 1), (3, 2), (7, 20), (10**6, 20)):
        pauses = {backoff(failures, 20) for _ in range(20)}
        assert len(pauses) > 1 and all(0.7 * longest <= pause <= longest for pause in pauses)
