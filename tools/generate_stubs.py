"""Generate the committed gRPC stubs: all of them, or those named (`placement`, `network`, ...).

With --check, change nothing and fail if a committed stub is not current.
"""

import argparse
import filecmp
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROTOS = ROOT / "protos"
STUBS = ROOT / "shared/pathloom/v1"


def generate(names: list[str], folder: Path) -> list[Path]:
    protos = [p for p in sorted(PROTOS.rglob("*.proto")) if not names or p.stem in names]
    with_services = [p for p in protos if "\nservice " in p.read_text(encoding="utf-8")]
    scripts = Path(sys.executable).parent
    for files, kinds in ((protos, ("python", "mypy")), (with_services, ("grpc_python", "mypy_grpc"))):
        if files:
            plugin = f"protoc-gen-{kinds[1]}"
            flags = [f"--plugin={plugin}={scripts / plugin}", *(f"--{k}_out={folder}" for k in kinds)]
            command = [sys.executable, "-m", "grpc_tools.protoc", f"-I{PROTOS}", *flags, *map(str, files)]
            done = subprocess.run(command, capture_output=True, text=True)
            if done.returncode:
                sys.exit(done.stderr)
    return sorted(folder.rglob("*_pb2*"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    parser.add_argument("names", nargs="*")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        fresh = generate(args.names, Path(folder))
        stale = [f for f in fresh if not ((STUBS / f.name).exists() and filecmp.cmp(f, STUBS / f.name))]
        if not args.check:
            for file in stale:
                shutil.copyfile(file, STUBS / file.name)
            return
    orphans = set() if args.names else {f.name for f in STUBS.glob("*_pb2*")} - {f.name for f in fresh}
    if wrong := sorted({f.name for f in stale} | orphans):
        sys.exit(f"not current, run `make stubs`: {', '.join(wrong)}")


if __name__ == "__main__":
    main()
