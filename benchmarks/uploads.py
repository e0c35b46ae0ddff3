"""Send a real server on loopback many large requests at once, and time small calls meanwhile.

    python -m benchmarks.uploads

Exits 1 unless the server stays under 1 GiB, and every small call is answered or refused within 2 s.
Linux only, since the server's peak memory is read from /proc.
"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc

import basinplan
from basinplan.examples import example_path
from basinplan.service.study_messages import study_to_message
from basinplan.v1 import planner_pb2 as pb
from benchmarks.load import OWN_CONNECTION, server

REQUESTS, REQUEST_MIB = 30, 30
MOST_MIB, MOST_SECONDS = 1024, 2.0
PLANNER = "/basinplan.v1.PlannerService/"
TARGETS = {
    "StartRun, with the queue full": PLANNER + "StartRun",
    "Plan, with the queue full": PLANNER + "Plan",
    "the health check": "/grpc.health.v1.Health/Check",
}


def seconds_of_call(address: str, method: str, request: bytes) -> float:
    """Whether it is answered or refused."""
    began = time.perf_counter()
    with grpc.insecure_channel(address, OWN_CONNECTION) as channel:
        channel.unary_unary(method).future(request, timeout=60).code()
    return time.perf_counter() - began


def main() -> int:
    study = study_to_message(basinplan.load_study(example_path()))
    small = pb.ValidateStudyRequest(study=study).SerializeToString()
    study.reservoirs[0].inflow.per_period.values.extend([1.0] * (REQUEST_MIB << 17))
    large = pb.StartRunRequest(study=study).SerializeToString()
    passed = True
    for title, method in TARGETS.items():
        with server("--max-runs=0", "--max-queue=0") as (address, _, pid):
            with ThreadPoolExecutor(REQUESTS) as pool:
                sent = [
                    pool.submit(seconds_of_call, address, method, large) for _ in range(REQUESTS)
                ]
                worst = 0.0
                while not worst or not all(call.done() for call in sent):
                    worst = max(worst, seconds_of_call(address, PLANNER + "ValidateStudy", small))
            peak = int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) >> 10
        is_good = peak < MOST_MIB and worst < MOST_SECONDS
        passed &= is_good
        print(
            f"{'ok' if is_good else 'FAILED'}: {REQUESTS} requests of {REQUEST_MIB} MiB to "
            f"{title}: peak {peak} MiB, slowest small call {worst:.2f} s"
        )
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
