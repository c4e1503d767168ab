"""One module for each sub-command of `cpower-mqtt`."""
