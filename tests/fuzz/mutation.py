"""Changes to a JSON document that leave it JSON, so that the fuzzer gets past the parser."""

AWKWARD = [
    *(
        None,
        True,
        False,
        0,
        -1,
        1,
        2,
        7,
        8,
        255,
        256,
        65535,
        65536,
        2**32,
        10**30,
        10**400,
        0.5,
        5e-324,
        1e308,
    ),
    *("", " ", "\n", "\0", "\ud800", "²", "٣", "İ", "ﷺ", "\u0301", "\u202eא(", "中文", "😀", "a b " * 200),
    *("nan", "1e999", "auto", "hold", "bitmap", "cover", "stretch", "none", "line", "red", "mdi:home", "~x"),
    *("0001-01-01T00:00:00+23:59", "9999-12-31T23:59:59", "2030-01-01", "23:59:59", "10d", "[", "9" * 4400),
    *([], {}, [[]], [None], [1, 2, 3], [-1e308, 1e308], {"": ""}, {"type": "Buffer", "data": [1]}),
    {"width": 1, "height": 1},
]


def changed(value, keys, random):
    """The document with one part replaced, added, repeated or removed."""
    if isinstance(value, dict) and random.random() < 0.9:
        if not value or random.random() < 0.3:
            return value | {random.choice(keys): random.choice(AWKWARD)}
        key = random.choice(list(value))
        if random.random() < 0.1:
            others = {name: item for name, item in value.items() if name != key}
            return random.choice([others, others | {str(random.choice(AWKWARD)): value[key]}])
        return value | {key: changed(value[key], keys, random)}
    if isinstance(value, list) and value and random.random() < 0.8:
        index = random.randrange(len(value))
        copies = random.choice([0, 1, 1, 1, 2, 9, 300])
        return [*value[:index], *[changed(value[index], keys, random)] * copies, *value[index + 1 :]]
    return random.choice(AWKWARD)
