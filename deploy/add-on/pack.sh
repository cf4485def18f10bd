#!/bin/sh
# Makes the add-on's folder, to be copied into Home Assistant's `addons` share. The Supervisor builds an add-on from
# its own folder alone, so the source has to be inside it.
set -eu
[ $# -eq 1 ] || { echo "usage: $0 NEW-FOLDER" >&2 && exit 2; }
here=$(cd "$(dirname "$0")" && pwd)
mkdir -- "$1" "$1/source"
cp -- "$here/config.yaml" "$here/Dockerfile" "$here/DOCS.md" "$1"
tar -C "$here/../.." -cf - --exclude __pycache__ --exclude '*.key' --exclude '*.password' --exclude '*.token' \
  pyproject.toml README.md LICENSE deploy/agent-requirements.txt \
  interval_data protocol hems_agent dno_server feeder_sim feederpact | tar -C "$1/source" -xf -
echo "Copy $1 into Home Assistant's addons share. It then appears in the add-on store, under local add-ons."
