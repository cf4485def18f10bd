#!/bin/sh
# Installed as /usr/local/bin/hems-agent: the agent's commands, with the settings of hems-agent.service.
set -e
export FEEDERPACT_BROKER_PASSWORD_FILE=/etc/feederpact/bundle/broker.password
export FEEDERPACT_BROKER_CA_FILE=/etc/feederpact/bundle/ca.crt
export FEEDERPACT_STATE_DIR=/var/lib/feederpact
for settings in /etc/feederpact/bundle/broker.env /etc/feederpact/agent.env; do
  if [ -r "$settings" ]; then
    # As data, not as a script: the bundle comes from the operator, and this may run as root.
    while IFS='=' read -r variable value || [ -n "$variable" ]; do
      case $variable in *[!A-Z_]*) continue ;; FEEDERPACT_*) ;; *) continue ;; esac
      export "$variable=$(printf %s "$value" | sed -E 's/^"(.*)"$/\1/; s/\\(.)/\1/g')"
    done <"$settings"
  fi
done
exec /opt/feederpact/current/bin/hems-agent "$@"
