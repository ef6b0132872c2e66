"""Usage: own_races.py FOLDER. Prints the TSan reports in FOLDER that concern the project's code.

Debian builds gRPC without TSan, which cannot see its locks and so reports races in whatever gRPC
hands from one of its threads to another. A race is ours if on both sides the innermost frame that
is either ours or gRPC's is ours. That includes what we do through Protocol Buffers or SQLite.
"""
import re
import sys
from pathlib import Path

OURS = re.compile(r" \.\./(client|core|proto|server|support)/")
GRPC = re.compile(r"/grpcpp/|\.grpc\.pb\.|\(lib(grpc|gpr)")


def is_ours(stack: str) -> bool:
    frames = [frame for frame in stack.splitlines() if OURS.search(frame) or GRPC.search(frame)]
    return bool(frames) and not GRPC.search(frames[0])


def concerns_us(report: str) -> bool:
    stacks = [part for part in report.split("\n\n") if "#0 " in part or "failed to restore" in part]
    if "data race" not in report:
        return not stacks or any(map(is_ours, stacks[:2]))
    return is_ours(stacks[0]) and (is_ours(stacks[1]) or "failed to restore" in stacks[1])


reports = [report for file in Path(sys.argv[1]).glob("tsan.*")
           for report in file.read_text(errors="replace").split("WARNING: ThreadSanitizer")[1:]]
ours = list(filter(concerns_us, reports))
print(*ours, f"TSan reports: {len(ours)} in our code, {len(reports) - len(ours)} within gRPC",
      sep="\n")
sys.exit(bool(ours))
