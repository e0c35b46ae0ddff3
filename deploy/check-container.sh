#!/usr/bin/env bash
# Build the image with buildah, with no Docker engine, and use it from outside.
# docs/operations.md says what this covers. Needs root, buildah, curl and jq.
#
#   RUST_IMAGE, PYTHON_IMAGE   base images; unless both are set, stand-ins are made once and kept
#   BASINPLAN                  the client outside the container (.venv/bin/basinplan)
#   SKIP_BUILD=1               check the image that was built last
set -euo pipefail
cd "$(dirname "$0")/.."
export BUILDAH_ISOLATION=chroot STORAGE_DRIVER=vfs
client=${BASINPLAN:-.venv/bin/basinplan}
image=basinplan-check
work=$(mktemp -d)
container='' launcher=''

clean_up() {
    [[ -z $launcher ]] || kill "$(server_pid)" || true
    wait
    [[ -z $container ]] || buildah rm "$container" >/dev/null
    rm -rf "$work"
}
trap clean_up EXIT

check() {
    local claim=$1
    shift
    if "$@" >"$work/output" 2>&1; then
        echo "ok: $claim"
    else
        echo "FAILED: $claim"
        tail -n 20 "$work/output" "$work/log"
        exit 1
    fi
}

config() { buildah inspect --type image "$image" | jq --exit-status --raw-output ".Docker.config | $1"; }
# Fails when there is no such line, which jq 1.6's --exit-status does not do for an empty log.
logged() { jq --raw-output "select(.message | startswith(\"$1\")) | $2" "$work/log" | grep .; }
inside() { buildah run --volume "$work/data:/data" "$@"; }

server_pid() {
    local pid=$launcher child
    while child=$(pgrep --parent "$pid" --newest); do pid=$child; done
    echo "$pid"
}

# The image's own entry point and command. It shares this machine's network, so its addresses are
# moved to free loopback ports.
start_server() {
    local command any=127.0.0.1:0
    mapfile -t command < <(config '.Entrypoint + .Cmd | .[]')
    : >"$work/log"
    inside --env BASINPLAN_LISTEN=$any --env BASINPLAN_HEALTH_LISTEN=$any \
        --env BASINPLAN_METRICS=$any "$container" -- "${command[@]}" 2>"$work/log" &
    launcher=$!
    for _ in {1..120}; do
        sleep 0.5
        server=$(logged listening .address) && return
    done
    return 1
}

stop_server() {
    kill -TERM "$(server_pid)"
    local stopping=$launcher
    launcher=''
    wait "$stopping" && logged stopped .
}

is_healthy() {
    local command address
    mapfile -t command < <(config '.Healthcheck.Test[1:][]')
    address=$(logged health .address) &&
        inside --env "BASINPLAN_HEALTH_LISTEN=$address" "$container" -- "${command[@]}"
}

start_run() {
    "$client" init "$work/study" &&
        "$client" plan "$work/study/study.yaml" --json >"$work/local.json" &&
        run=$("$client" runs start "$work/study/study.yaml" --server "$server")
}

has_local_front() {
    "$client" runs watch "$run" --server "$server" --json >"$work/remote.json" &&
        jq --exit-status --slurp '(.[0].front | length) > 1 and .[0].front == .[1].front' \
            "$work/remote.json" "$work/local.json"
}

counts_solves() {
    local address
    address=$(logged metrics .address) &&
        curl --silent --fail --noproxy '*' "http://$address/metrics" >"$work/metrics" &&
        grep '^basinplan_solves_total{status="optimal"} [1-9]' "$work/metrics"
}

if [[ -z ${RUST_IMAGE:-} || -z ${PYTHON_IMAGE:-} ]]; then
    RUST_IMAGE=localhost/basinplan-stand-in-rust PYTHON_IMAGE=localhost/basinplan-stand-in-python
    buildah inspect --type image $RUST_IMAGE >/dev/null 2>&1 || deploy/stand-in-images.sh
fi
if [[ -z ${SKIP_BUILD:-} ]]; then
    # Only Docker's format keeps a HEALTHCHECK.
    buildah build --format docker --tag "$image" \
        --build-arg "RUST_IMAGE=$RUST_IMAGE" --build-arg "PYTHON_IMAGE=$PYTHON_IMAGE" .
fi
container=$(buildah from --pull-never "$image")
touch "$work/log"
chmod 755 "$work"
install --directory --owner 10001 --group 10001 "$work/data"

check "the image declares a volume for its data" config '.Volumes | has("/data")'
check "its user is not root" inside "$container" -- sh -c 'test "$(id -u)" != 0'
check "it holds no toolchain" inside "$container" -- \
    sh -c '! command -v cargo && ! command -v rustc && ! command -v cc'
check "its default command starts a server, with a JSON log" start_server
check "its HEALTHCHECK passes" is_healthy
check "a client outside starts the example study" start_run
check "the front equals that of a run outside" has_local_front
check "the metrics count the solves" counts_solves
check "SIGTERM stops the server with status 0" stop_server
check "it starts again on the same volume" start_server
check "the run is still there" has_local_front
check "it stops again" stop_server
