#!/usr/bin/env bash
# Installs Pathloom outside the checkout, from a built wheel and from a git URL, and runs the main job.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
"${PYTHON:-python3}" -m venv env
pip=(env/bin/python -m pip --quiet --disable-pip-version-check)

main_job() {
  env/bin/pathloom plan topohub:sndlib/germany50 --capacity 400 --time-limit 5 --report plan.html "$@"
  test -s plan.html && rm plan.html
  # The store's migrations are data files that a wheel could leave out.
  env/bin/pathloom vpn domains --database "sqlite:///$(mktemp -u -p .).sqlite3"
}

"${pip[@]}" wheel --no-deps --wheel-dir dist "$root"
"${pip[@]}" install -c "$root/constraints.txt" dist/pathloom-*.whl
main_job --protect shared

"${pip[@]}" uninstall --yes pathloom
"${pip[@]}" install --no-deps "git+file://$root"
main_job
