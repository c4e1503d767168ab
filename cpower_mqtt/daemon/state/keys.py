"""The keys of the state file's records."""

SIGN_PREFIX = "sign/"  # followed by the sign's name
BROKER_KEY = "broker"
VALUES_KEY = "values"
ASIDE_KEY = "aside"
