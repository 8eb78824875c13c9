#!/bin/sh
# Runs `sam local ARGUMENTS` with the demo's table and key ring behind it.
set -eu

port=3002 # As in sam-local.json.
scratch=$(mktemp -d)
started=
trap 'kill $started 2>/dev/null || true; rm -r "$scratch"' EXIT
trap 'exit 130' INT TERM

cargo build --bin roster
"${CARGO_TARGET_DIR:-target}/debug/roster" serve --demo --listen 127.0.0.1:0 \
  --aws-listen "127.0.0.1:$port" >"$scratch/output" &
started=$!
until grep -qs 'is listening' "$scratch/output"; do
  kill -0 "$started" 2>/dev/null || exit 1
  sleep 0.1
done

# Docker Desktop forwards host.docker.internal to the host's loopback. Docker Engine does not, and
# SAM ignores `--docker-network host`, so there the port is relayed from the bridge.
bridge=$(ip -4 -oneline address show docker0 2>/dev/null | awk -F '[ /]+' '{ print $4; exit }')
if [ -n "$bridge" ]; then
  command -v socat >/dev/null || { echo 'With Docker Engine, sam local needs socat.' >&2; exit 1; }
  socat "TCP4-LISTEN:$port,bind=$bridge,fork,reuseaddr" "TCP4:127.0.0.1:$port" &
  started="$started $!"
  set -- "$@" --add-host "host.docker.internal:$bridge"
fi

# SAM would otherwise hand the container the developer's real credentials.
unset AWS_PROFILE AWS_DEFAULT_PROFILE AWS_SESSION_TOKEN
export AWS_ACCESS_KEY_ID=local AWS_SECRET_ACCESS_KEY=local
sam local "$@" --region us-east-1 --env-vars "$(dirname "$0")/sam-local.json"
