# shellcheck shell=bash
# What check_image.sh runs in the image. It shares this machine's network, so it keeps to free ports of loopback.
test "$(id -u)" = 10001
echo "Of that, Pathloom and its libraries take $(du --summarize --block-size=MB /opt/pathloom | cut -f1)."

# The build has stripped and pruned the libraries. These are loaded only by the calls that need them.
python - << 'PYTHON'
import exabgp.application.main, networkx, openpyxl, psycopg, scipy.sparse.csgraph
from ortools.sat.python import cp_model

assert psycopg.pq.__impl__ == "binary"
assert cp_model.CpSolver().solve(cp_model.CpModel()) == cp_model.OPTIMAL
PYTHON

pathloom serve --host 127.0.0.1 --port 0 --metrics-port 0 --workers 1 2> server.log &
server=$!
trap 'kill $server; wait' EXIT
until address=$(grep '"event": "serving"' server.log | grep -o -m1 '127.0.0.1:[0-9]*' | head -1); do
  if ((SECONDS > 300)) || ! kill -0 $server; then
    cat server.log
    exit 1
  fi
  sleep 0.5
done
pathloom plan /examples/plan.json --server "$address" --time-limit 3 --json > plan.json
pathloom verify plan /examples/plan.json plan.json
pathloom live create core /examples/plan.json --server "$address" --time-limit 1

# A server warms all of its kernels before it serves, and any that the image lacked would be here.
if compgen -G '/tmp/kernels/*'; then
  echo "The image lacks those kernels." >&2
  exit 1
fi
