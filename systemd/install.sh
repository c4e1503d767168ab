#!/bin/sh
# Install cpower-mqtt from this clone as a systemd service, or upgrade it. Run it as root.
# An existing configuration and the saved state are kept.
set -eu
umask 022

clone=$(cd "$(dirname "$0")/.." && pwd)
python=${PYTHON:-/usr/bin/python3} # the service cannot see one in a home folder
root=${INSTALL_ROOT:-}             # put before every path, for tests
program=$root/opt/cpower-mqtt
settings=$root/etc/cpower-mqtt

fail() {
    echo "install.sh: $1" >&2
    exit 1
}

[ -w "$root/" ] || fail "run this as root: sudo $0"
"$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    fail "$python is not Python 3.11 or later; name another with PYTHON=/path/to/python"
"$python" -c 'import ensurepip' 2>/dev/null ||
    fail "$python cannot make a virtual environment; install the package python3-venv"

echo "Installing into $program"
"$python" -m venv "$program"
"$program/bin/python" -m pip install --quiet "$clone"
mkdir -p "$root/usr/local/bin"
ln -sf "$program/bin/cpower-mqtt" "$root/usr/local/bin/cpower-mqtt"

getent passwd cpower-mqtt >/dev/null ||
    useradd --system --user-group --home-dir /var/lib/cpower-mqtt --shell /usr/sbin/nologin cpower-mqtt
getent group dialout >/dev/null || groupadd --system dialout

# The folder keeps other users out, so a file in it is private however an editor saves it.
mkdir -p "$settings"
chgrp cpower-mqtt "$settings"
chmod 750 "$settings"
[ -e "$settings/config.yaml" ] || install -m 644 "$clone/config.example.yaml" "$settings/config.yaml"

install -D -m 644 "$clone/systemd/cpower-mqtt.service" "$root/etc/systemd/system/cpower-mqtt.service"
systemctl daemon-reload
if systemctl is-active --quiet cpower-mqtt; then
    systemctl restart cpower-mqtt
    echo "Upgraded and restarted."
else
    echo "Installed. Enter your sign's address and size, then start the service:"
    echo "  sudo nano $settings/config.yaml"
    echo "  sudo systemctl enable --now cpower-mqtt"
fi
