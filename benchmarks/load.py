"""Load a real server on loopback: many runs and watchers, with random cancels and disconnects.

    python benchmarks/load.py [STUDY] [--runs 200] [--watchers 50]

Exits 1 unless nothing is lost, memory stays flat and health checks stay quick. It stops by itself
within --seconds. Linux only, since the server's memory is read from its process metrics.
"""

import argparse
import json
import multiprocessing
import random
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path

import grpc
import numpy as np

import basinplan
from basinplan.examples import example_path
from basinplan.reading.loading import with_search
from basinplan.service.channel import check_health
from basinplan.service.messages import to_message
from basinplan.service.parts import join_updates
from basinplan.service.settings import Address
from basinplan.v1 import planner_pb2 as pb
from basinplan.v1.planner_pb2_grpc import PlannerServiceStub
from basinplan.v1.results_pb2 import STOP_REASON_CANCELLED, Design, Update

SEARCHES = [(method, seed) for method in ("guided", "classic") for seed in (0, 1)]
# Short runs, so that starting, ending and watching are a large share of the work.
SHORT = {"population": 40, "max_generations": 10, "fit_rules": "none"}
CANCEL_CHANCE, DISCONNECT_CHANCE, STALLED_WATCHERS = 0.25, 0.1, 5
HEALTH_P99_SECONDS = 0.1
# "Flat": the peak over the last third is within this factor of the peak over the first.
MEMORY_GROWTH = 1.15
OWN_CONNECTION = [("grpc.use_local_subchannel_pool", 1), ("grpc.enable_http_proxy", 0)]


class Load:
    """The callers. All that they receive is compared with a local run of the same search."""

    def __init__(self, study: basinplan.Study, address: str, runs: int, seconds: float) -> None:
        self.study, self.address, self.runs = study, address, runs
        self.fronts = {
            (method, seed): [
                [to_message(design, Design) for design in update.front]
                for update in basinplan.iter_plan(study, method=method, seed=seed)
            ]
            for method, seed in SEARCHES
        }
        self.deadline = time.monotonic() + seconds
        self.started: dict[str, tuple[str, int]] = {}
        self.events: list[str] = []
        self.all_ended = threading.Event()

    def time_left(self) -> float:
        if (left := self.deadline - time.monotonic()) <= 0:
            raise TimeoutError("the load did not finish in time")
        return left

    def start_runs(self, client: basinplan.Client) -> None:
        while len(self.started) < self.runs and self.time_left():
            method, seed = search = SEARCHES[len(self.started) % len(SEARCHES)]
            try:
                self.started[client.start_run(self.study, method=method, seed=seed).id] = search
            except basinplan.ServerError as error:
                if error.code != "RESOURCE_EXHAUSTED":
                    raise
                self.events.append("refusals of a full queue")
                time.sleep(0.25)

    def cancel_runs(self, client: basinplan.Client) -> None:
        """Give each run, as it comes up for its turn, one chance of being cancelled."""
        chance, judged = random.Random(0), set()
        while len(self.started) < self.runs or self.unfinished(client):
            self.time_left()
            for run_id in self.unfinished(client)[:3]:
                if run_id not in judged and chance.random() < CANCEL_CHANCE:
                    time.sleep(chance.uniform(0, 1))
                    client.cancel_run(run_id)
                judged.add(run_id)
            time.sleep(0.2)

    def unfinished(self, client: basinplan.Client) -> list[str]:
        """Oldest first."""
        runs = [*client.list_runs(state="queued"), *client.list_runs(state="running")]
        return [run.id for run in reversed(runs) if run.id in self.started]

    def keep_watching(self, number: int) -> None:
        chance, position = random.Random(number), 0
        while not self.all_ended.is_set() and position < self.runs:
            if position < len(self.started):
                self.watch(list(self.started)[position], chance, DISCONNECT_CHANCE)
                position += chance.randint(1, 5)
            else:
                self.all_ended.wait(min(0.1, self.time_left()))

    def watch(self, run_id: str, chance: random.Random, disconnect_chance: float) -> None:
        """Follow a run to its end, dropping the whole connection now and then."""
        generation = 1
        while True:
            with grpc.insecure_channel(self.address, OWN_CONNECTION) as channel:
                request = pb.WatchRunRequest(id=run_id, from_generation=generation)
                stream = PlannerServiceStub(channel).WatchRun(request, timeout=self.time_left())
                for update in join_updates(response.update for response in stream):
                    self.check(run_id, generation, update)
                    if update.HasField("outcome"):
                        return
                    generation += 1
                    if chance.random() < disconnect_chance:
                        self.events.append("disconnects")
                        break
                else:
                    raise AssertionError(f"run {run_id} ended with no outcome")

    def check(self, run_id: str, generation: int, update: Update) -> None:
        fronts = [[], *self.fronts[self.started[run_id]]]
        is_cancelled = update.outcome.stop_reason == STOP_REASON_CANCELLED
        expected = fronts[generation - is_cancelled]
        # A cancel in the closing work keeps the strategies that are refined so far on the front.
        is_partly_refined = is_cancelled and generation == len(fronts) - 1
        is_right = (
            update.progress.generation == generation
            and (covers(update.front, expected) if is_partly_refined else update.front == expected)
            and (is_cancelled or update.HasField("outcome") == (generation == len(fronts) - 1))
        )
        self.events.append("updates checked" if is_right else "WRONG")

    def stall(self) -> None:
        """Ask for every update of the first runs, and read none."""
        while len(self.started) < min(self.runs, len(SEARCHES)):
            time.sleep(min(0.1, self.time_left()))
        with grpc.insecure_channel(self.address, OWN_CONNECTION) as channel:
            stub = PlannerServiceStub(channel)
            streams = [stub.WatchRun(pb.WatchRunRequest(id=run)) for run in list(self.started)[:4]]
            self.all_ended.wait(self.time_left())
            for stream in streams:
                stream.cancel()

    def apply(self, client: basinplan.Client, watchers: int) -> None:
        with ThreadPoolExecutor(watchers + STALLED_WATCHERS + 1) as pool:
            callers = [
                pool.submit(self.start_runs, client),
                *(pool.submit(self.keep_watching, number) for number in range(watchers)),
                *(pool.submit(self.stall) for _ in range(STALLED_WATCHERS)),
            ]
            try:
                self.cancel_runs(client)
            finally:
                self.all_ended.set()
            for caller in callers:
                caller.result()


def covers(front: Sequence[Design], designs: Sequence[Design]) -> bool:
    """Whether each of the designs is on the front, or beaten by one that is."""
    return all(
        any(ours.cost <= d.cost and ours.shortage_index <= d.shortage_index for ours in front)
        for d in designs
    )


@contextmanager
def server(*flags: str) -> Iterator[tuple[str, str, int]]:
    """Gives its gRPC and metrics addresses, and its process id."""
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w") as log:
        ports = "--listen=127.0.0.1:0", "--metrics=127.0.0.1:0"
        command = [sys.executable, "-m", "basinplan", "serve", *ports, "--log-format=json"]
        with subprocess.Popen([*command, *flags, f"--data={folder}"], stderr=log) as process:
            try:
                while "listening on" not in (text := Path(log.name).read_text()):
                    if process.poll() is not None:
                        raise SystemExit(f"the server did not start:\n{text}")
                    time.sleep(0.1)
                metrics, address = (json.loads(line)["address"] for line in text.splitlines())
                yield address, metrics, process.pid
            finally:
                process.terminate()


def probe(address: str, metrics: str, pipe: Connection) -> None:
    """Runs in its own process, so that the callers' Python does not delay its clock.

    Sends back the seconds of each health check, and rows of (time, resident bytes, CPU seconds).
    """
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    latencies, usage = [], []
    with grpc.insecure_channel(address, OWN_CONNECTION) as channel:
        while not pipe.poll(0.02):
            began = time.perf_counter()
            status = check_health(channel, Address.parse(address, "server"), timeout=10)
            latencies.append(time.perf_counter() - began if status == "SERVING" else np.inf)
            if len(latencies) % 20 == 1:
                with opener.open(f"http://{metrics}/metrics") as page:
                    lines = page.read().decode().splitlines()
                values = dict(line.split() for line in lines if line.startswith("process_"))
                names = "process_resident_memory_bytes", "process_cpu_seconds_total"
                usage.append((began, *(float(values[name]) for name in names)))
    pipe.send((latencies, usage))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", nargs="?", type=Path, default=example_path())
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--watchers", type=int, default=50)
    parser.add_argument("--seconds", type=float, default=900, help="give up after this long")
    options = parser.parse_args()

    study = with_search(basinplan.load_study(options.study), **SHORT)
    spawn = multiprocessing.get_context("spawn")
    ours, theirs = spawn.Pipe()
    with (
        server() as (address, metrics, _),
        basinplan.Client(address, reconnect_seconds=0) as client,
    ):
        load = Load(study, address, options.runs, options.seconds)
        spawn.Process(target=probe, args=(address, metrics, theirs), daemon=True).start()
        theirs.close()
        load.apply(client, options.watchers)
        ours.send("stop")
        latencies, usage = ours.recv()
        for run_id in load.started:
            load.watch(run_id, random.Random(0), disconnect_chance=0)
        states = Counter(run.state for run in client.list_runs())

    events = Counter(load.events)
    lost = events.pop("WRONG", 0) + options.runs - states["succeeded"] - states["cancelled"]
    clock, memory, cpu = np.array(usage).T
    peaks = [third.max() / 2**20 for third in np.array_split(memory, 3)]
    median, p99, worst = np.percentile(latencies, [50, 99, 100])
    seconds = clock[-1] - clock[0]
    print(f"{options.runs} runs and {options.watchers} watchers in {seconds:.0f} s")
    for what, count in (states + events).items():
        print(f"  {what}: {count:,}")
    print(f"  cores used by the server: {(cpu[-1] - cpu[0]) / seconds:.2f}")
    verdicts = {
        f"runs or updates lost or wrong: {lost}": lost == 0,
        f"peak memory in each third: {', '.join(f'{peak:.0f}' for peak in peaks)} MiB": (
            peaks[2] <= MEMORY_GROWTH * peaks[0]
        ),
        f"{len(latencies):,} health checks: median {1e3 * median:.1f} ms, p99 {1e3 * p99:.1f} ms, "
        f"worst {1e3 * worst:.0f} ms": p99 < HEALTH_P99_SECONDS,
    }
    for finding, is_good in verdicts.items():
        print(f"{'ok' if is_good else 'FAILED'}: {finding}")
    return 0 if all(verdicts.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
