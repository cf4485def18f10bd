#!/usr/bin/env bash
# Installs or upgrades the home agent on 64-bit Raspberry Pi OS, from the checkout that holds this script.
# Each release gets its own virtualenv, and is switched to only once it runs. Settings and plans are kept.
set -euo pipefail
umask 022

usage="usage: sudo $0 [--bundle DIR] [--config FILE] [--root DIR]
  --bundle DIR   the folder from \`dno-server enrol\`; needed the first time, and for a new password
  --config FILE  the home's TOML file, to be copied to /etc/feederpact/home.toml
  --root DIR     a trial: write under DIR, and only print the commands that would change the system"
source_dir=$(cd "$(dirname "$0")/.." && pwd)
python=${PYTHON:-python3}
bundle_files=(broker.env broker.password ca.crt)
bundle='' config='' root='' unfinished=''

refuse() {
  echo "error: $*" >&2
  exit 2
}

system() {
  if [[ $root ]]; then echo "would run: $*"; else "$@"; fi
}

read_arguments() {
  while (($#)); do
    case $1 in
      -h | --help) echo "$usage" && exit ;;
      --bundle | --config | --root) [[ ${2:-} ]] || refuse "$1 needs a value" ;;&
      --bundle) bundle=$2 ;;
      --config) config=$2 ;;
      --root) root=$(realpath -m -- "$2") ;;
      *) refuse "unknown argument $1"$'\n'"$usage" ;;
    esac
    shift 2
  done
  opt=$root/opt/feederpact etc=$root/etc/feederpact
}

check_machine() {
  [[ $root || $EUID == 0 ]] || refuse "run this with sudo"
  # Not uname: the 32-bit system boots a 64-bit kernel on a Pi 4.
  [[ $(getconf LONG_BIT) == 64 ]] || refuse "this system is 32-bit; the solver needs the 64-bit Raspberry Pi OS"
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    refuse "Python 3.11 or later is needed, which Raspberry Pi OS has from Bookworm on"
  if ! "$python" -c 'import ensurepip' 2>/dev/null; then
    system apt-get update -qq
    system apt-get install -y -qq python3-venv
  fi
}

check_inputs() {
  [[ $bundle || -d $etc/bundle ]] || refuse "the first installation needs --bundle DIR, from \`dno-server enrol\`"
  [[ ! $config || -f $config ]] || refuse "$config: no such file"
  [[ $bundle ]] || return 0
  for name in "${bundle_files[@]}"; do
    [[ -s $bundle/$name ]] || refuse "$bundle: there is no $name here; give the folder from \`dno-server enrol\`"
  done
  grep -q '^FEEDERPACT_NEIGHBOURHOOD=' "$bundle/broker.env" || refuse "$bundle: this is not a home's bundle"
  # systemd would hand the agent any variable, and some of them load code.
  if grep -Evq '^FEEDERPACT_(BROKER|BROKER_USERNAME|NEIGHBOURHOOD)=' "$bundle/broker.env"; then
    refuse "$bundle/broker.env: has a line that \`dno-server enrol\` does not write"
  fi
}

build_release() {
  mkdir -p "$opt/releases"
  release=$(mktemp -d "$opt/releases/$(date -u +%Y%m%dT%H%M%S)-XXXX")
  unfinished=$release
  chmod 755 "$release"
  "$python" -m venv "$release"
  "$release/bin/pip" install --quiet --no-cache-dir --only-binary :all: -r "$source_dir/deploy/agent-requirements.txt"
  "$release/bin/pip" install --quiet --no-cache-dir --only-binary :all: --no-deps "$source_dir"
  "$release/bin/hems-agent" --help >/dev/null
  unfinished=''
}

discard_unfinished() {
  [[ $unfinished ]] || return 0
  rm -rf -- "$unfinished"
  echo "error: the new release could not be installed; nothing was changed" >&2
}

# put MODE SOURCE TARGET: after a power cut the file is wholly old or wholly new.
put() {
  mkdir -p "$(dirname "$3")"
  install -m "$1" -- "$2" "$3.new"
  sync "$3.new"
  mv -f "$3.new" "$3"
}

install_files() {
  id feederpact &>/dev/null || system useradd --system --user-group --home-dir /var/lib/feederpact \
    --shell /usr/sbin/nologin feederpact
  install -d -m 750 "$etc" "$etc/bundle"
  install -d -m 700 "$root/var/lib/feederpact"
  if [[ $bundle ]]; then
    for name in "${bundle_files[@]}"; do put 640 "$bundle/$name" "$etc/bundle/$name"; done
  fi
  if [[ $config ]]; then
    if [[ -f $etc/home.toml ]] && ! cmp -s "$config" "$etc/home.toml"; then
      put 640 "$etc/home.toml" "$etc/home.toml.previous"
    fi
    put 640 "$config" "$etc/home.toml"
  fi
  system chgrp -R feederpact "$etc"
  system chown feederpact: "$root/var/lib/feederpact"
  put 755 "$source_dir/deploy/hems-agent.sh" "$root/usr/local/bin/hems-agent"
  put 644 "$source_dir/deploy/hems-agent.service" "$root/etc/systemd/system/hems-agent.service"
}

switch_release() {
  sync -f "$release"
  if [[ -L $opt/current ]]; then ln -sfn "$(readlink "$opt/current")" "$opt/previous"; fi
  ln -sfn "releases/${release##*/}" "$opt/next"
  mv -T "$opt/next" "$opt/current"
  for each in "$opt"/releases/*; do
    [[ $each -ef $opt/current || $each -ef $opt/previous ]] || rm -rf -- "$each"
  done
}

start_agent() {
  system systemctl daemon-reload
  system systemctl enable --quiet hems-agent.service
  if [[ -f $etc/home.toml ]]; then
    system systemctl restart --no-block hems-agent.service
    if grep -Eq '^[^#]*\bfile *=' "$etc/home.toml"; then
      echo "home.toml names series files. Keep them in /etc/feederpact, readable by the group feederpact."
    fi
    echo "Installed and started. To test it:"
  else
    echo "Installed. Write /etc/feederpact/home.toml, run \`sudo systemctl start hems-agent\`, and test it:"
  fi
  echo "  sudo -u feederpact hems-agent check --config /etc/feederpact/home.toml"
  [[ ! $root ]] || echo "That was a trial under $root: nothing is running."
}

read_arguments "$@"
check_inputs
check_machine
trap discard_unfinished EXIT
build_release
install_files
switch_release
start_agent
