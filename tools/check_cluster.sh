#!/usr/bin/env bash
# Applies every overlay to a real Kubernetes API server on loopback, and has it admit each workload's pod
# as "restricted". No pod runs. It needs etcd, kube-apiserver, kubectl and openssl on PATH.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
servers=()
trap 'kill -KILL "${servers[@]}" 2> /dev/null; wait 2> /dev/null; rm -rf "$scratch"' EXIT
cd "$scratch"
free_port() { python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])'; }
store=http://127.0.0.1:$(free_port)
peers=http://127.0.0.1:$(free_port)
port=$(free_port)
token=$(openssl rand -hex 16)
echo "$token,admin,admin,system:masters" > tokens.csv
openssl genrsa -out accounts.key 2048 2> /dev/null

etcd --data-dir etcd --listen-client-urls "$store" --advertise-client-urls "$store" --listen-peer-urls "$peers" \
  --initial-advertise-peer-urls "$peers" --initial-cluster "default=$peers" --unsafe-no-fsync 2> etcd.log &
servers+=($!)
kube-apiserver --etcd-servers "$store" --bind-address 127.0.0.1 --advertise-address 127.0.0.1 --secure-port "$port" \
  --endpoint-reconciler-type none --cert-dir certificates --token-auth-file tokens.csv \
  --service-cluster-ip-range 10.96.0.0/16 --service-account-issuer https://pathloom.invalid \
  --service-account-key-file accounts.key --service-account-signing-key-file accounts.key 2> server.log &
servers+=($!)

k() {
  KUBECONFIG=none kubectl --server "https://127.0.0.1:$port" --token "$token" --cache-dir cache \
    --certificate-authority certificates/apiserver.crt "$@"
}
until k get --raw /readyz > /dev/null 2>&1; do
  if ((SECONDS > 300)) || ! kill -0 "${servers[@]}"; then
    tail etcd.log server.log
    exit 1
  fi
  sleep 1
done

for overlay in "$root"/deploy/kubernetes/{overlays/*,small,feed,console}; do
  # A workload whose pods the namespace would refuse is only a warning.
  k apply --server-side --force-conflicts --warnings-as-errors --kustomize "$overlay" > applied
  echo "${overlay#"$root"/}: $(wc -l < applied) objects applied"
done

# Without this, a namespace that lacks its security label would pass too.
for namespace in $(k get namespaces --output name | grep -o 'pathloom.*'); do
  said=$(k create deployment unconfined --image none --namespace "$namespace" --dry-run=server 2>&1)
  if [[ $said == *restricted* ]]; then
    echo "$namespace holds its pods to the restricted standard"
  else
    echo "$namespace would let an unconfined pod run: $said" >&2
    exit 1
  fi
done
