#!/usr/bin/env bash
# Put Home Assistant, Node-RED and the broker aedes into DIR, for `make interop`. What is there already stays.
# Needs python3 with pip, npm, and either Debian or a python3.14 on the PATH. DIR cannot be moved afterwards.
set -euo pipefail

HA_VERSION=${HA_VERSION:-2026.12.2}
NODE_RED_VERSION=${NODE_RED_VERSION:-4.1.18}
AEDES_VERSION=${AEDES_VERSION:-1.2.0}
SUITE=${SUITE:-forky} # a Debian suite that has the Python below
PYTHON=python3.14

fail() {
  echo "install.sh: $*" >&2
  exit 1
}

is_done() { [ "$(cat .done 2>/dev/null)" = "$1" ]; }

# Unpack Python and its libc from a later Debian suite, through the mirror that apt already uses.
# Nothing is installed on the host, and apt checks the signatures.
unpack_python() {
  local build=$1 root=$2 mirror keyring loader
  mirror=$(apt-get indextargets --no-release-info --format '$(RELEASE) $(REPO_URI)' |
    awk -v release="$(. /etc/os-release && echo "$VERSION_CODENAME")" '$1 == release && !seen++ {print $2}')
  [ -n "$mirror" ] || fail "apt names no mirror; put $PYTHON on the PATH instead"
  keyring=$(dpkg -L debian-archive-keyring | grep '/debian-archive-keyring\.gpg$')
  mkdir -p "$build"/{lists,archives}/partial "$root"
  echo "deb [signed-by=$keyring] $mirror $SUITE main" >"$build/sources.list"
  : >"$build/status"
  local apt=(apt-get -qq -o Dir::Etc::SourceList="$build/sources.list" -o Dir::Etc::SourceParts=-
    -o Dir::State="$build" -o Dir::State::status="$build/status" -o Dir::Cache="$build")
  "${apt[@]}" update --error-on=any
  "${apt[@]}" install --download-only --no-install-recommends $PYTHON libstdc++6
  for package in "$build"/archives/*.deb; do dpkg-deb -x "$package" "$root"; done
  loader=$(find "$root"/usr/lib/*-linux-gnu* -maxdepth 1 -name 'ld-linux*')
  "$build/tools/bin/patchelf" --set-interpreter "$loader" \
    --force-rpath --set-rpath "${loader%/*}" "$root/usr/bin/$PYTHON"
}

install_home_assistant() {
  is_done "$HA_VERSION $SUITE" && return
  local build=$PWD/ha-build root=$PWD/ha-root python
  rm -rf .done "$build" "$root" venv
  python3 -m pip install -qq --target "$build/tools" uv patchelf
  if $PYTHON -c '' 2>/dev/null; then
    python=$(command -v $PYTHON)
  else
    grep -qx 'ID=debian' /etc/os-release || fail "Home Assistant needs $PYTHON on the PATH"
    unpack_python "$build" "$root"
    python=$root/usr/bin/$PYTHON
  fi

  # Home Assistant, then what its MQTT integration imports, at its own pins. Automations need no more.
  local uv=("$build/tools/bin/uv" -q --no-cache --no-python-downloads)
  local package=venv/lib/$PYTHON/site-packages/homeassistant
  "${uv[@]}" venv --python "$python" venv
  "${uv[@]}" pip install --python venv "homeassistant==$HA_VERSION"
  grep -ohE '(paho-mqtt|aiohasupervisor|isal)==[^"]+' $package/components/{mqtt,hassio,isal}/manifest.json |
    "${uv[@]}" pip install --python venv -c $package/package_constraints.txt -r -
  # This checks the imports and caches their bytecode, which makes every boot much faster.
  env -u PYTHONDONTWRITEBYTECODE venv/bin/python -c \
    'import homeassistant.bootstrap, homeassistant.components.mqtt.config_flow, homeassistant.components.automation'
  rm -rf "$build"
  echo "$HA_VERSION $SUITE" >.done
}

install_from_npm() {
  local package=$1 version=$2
  is_done "$version" && return
  command -v npm >/dev/null || fail "$package needs Node.js and npm"
  rm -f .done
  npm install --prefix . --no-audit --no-fund --loglevel=error "$package@$version"
  echo "$version" >.done
}

mkdir -p "${1:?usage: install.sh DIR}"/{homeassistant,node-red,aedes}
(cd "$1/homeassistant"; install_home_assistant)
(cd "$1/node-red"; install_from_npm node-red "$NODE_RED_VERSION")
(cd "$1/aedes"; install_from_npm aedes "$AEDES_VERSION")
