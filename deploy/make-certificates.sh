#!/bin/sh
# make-certificates.sh FOLDER
# For those with no certificate authority: makes one in FOLDER, and two certificates that last a year.
# tls.crt is for the services, as servers and as each other's clients; client.crt is for a caller.
set -eu
umask 077
mkdir "${1:?name a folder that does not exist yet}"
cd "$1"

issue() {
    name=$1
    shift
    said=$(openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 365 \
        -subj "/CN=pathloom-$name" -keyout "$name.key" -out "$name.crt" "$@" 2>&1) || {
        echo "$said" >&2
        exit 1
    }
}

issue ca
issue tls -CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE \
    -addext extendedKeyUsage=serverAuth,clientAuth -addext subjectAltName=DNS:pathloom
issue client -CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE \
    -addext extendedKeyUsage=clientAuth
