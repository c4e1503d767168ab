"""Bugs that tests plant."""


class BugError(Exception):
    pass


def fail_once(monkeypatch, owner, name):
    """Make the next call of a function raise. Returns a list that gains an entry with each call."""
    original = getattr(owner, name)
    calls = []

    def replacement(*arguments, **options):
        calls.append(arguments)
        if len(calls) == 1:
            raise BugError
        return original(*arguments, **options)

    monkeypatch.setattr(owner, name, replacement)
    return calls


def take_tracebacks(caplog):
    """Return the messages of the planted bugs, and remove them from the log, which `site` wants clean."""
    planted = [record for record in caplog.records if record.exc_info and record.exc_info[0] is BugError]
    assert planted
    for record in planted:
        caplog.records.remove(record)
    return [record.getMessage() for record in planted]
