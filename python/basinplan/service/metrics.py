"""Prometheus metrics. Every label takes its values from a fixed set."""

import shutil
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from basinplan.operation.results import Status

CALL_LABELS = ("grpc_type", "grpc_service", "grpc_method")
SECONDS = (0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 60, 300, 1800)
OUTCOMES = ("succeeded", "cancelled", "failed")
ACTIVE_STATES = ("running", "paused", "queued")
PAUSE_CAUSES = ("cluster", "disk", "lock", "memory")


class Metrics:
    """One server's metrics. The grpc_server_* families are those of go-grpc-prometheus."""

    def __init__(self, data: Path | None = None) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        counter = partial(Counter, registry=self.registry)
        gauge = partial(Gauge, registry=self.registry)
        histogram = partial(Histogram, registry=self.registry, buckets=SECONDS)

        self.started = counter("grpc_server_started", "Calls begun.", CALL_LABELS)
        self.handled = counter("grpc_server_handled", "Calls ended.", (*CALL_LABELS, "grpc_code"))
        self.received = counter("grpc_server_msg_received", "Messages received.", CALL_LABELS)
        self.sent = counter("grpc_server_msg_sent", "Messages sent.", CALL_LABELS)
        self.handling = histogram("grpc_server_handling_seconds", "Time in a call.", CALL_LABELS)

        self.runs = counter("basinplan_runs", "Searches ended, Plan calls included.", ["outcome"])
        self.active = gauge("basinplan_runs_active", "Searches not yet ended.", ["state"])
        self.pauses = counter("basinplan_pauses", "Runs paused by a passing fault.", ["cause"])
        self.capacity = gauge("basinplan_runs_capacity", "Most searches running and queued.")
        self.generations = counter("basinplan_generations", "Generations completed.")
        self.generation_time = histogram("basinplan_generation_seconds", "Time in a generation.")
        self._solves = counter("basinplan_solves", "Solves, by how they ended.", ["status"])
        self._sweeps = counter("basinplan_sweeps", "Sweeps of the solver.")
        self._solve_time = counter("basinplan_solve_seconds", "Wall time in the solver.")
        if data is not None:
            free = gauge("basinplan_data_free_bytes", "Free space on the data folder's disk.")
            free.set_function(lambda: shutil.disk_usage(data).free)

        # A series that starts at zero lets `increase` see its first event.
        for outcome in OUTCOMES:
            self.runs.labels(outcome)
        for cause in PAUSE_CAUSES:
            self.pauses.labels(cause)
        for status in get_args(Status):
            self._solves.labels(status)

    def observe_solves(self, statuses: Mapping[str, int], sweeps: int, seconds: float) -> None:
        for status, count in statuses.items():
            self._solves.labels(status).inc(count)
        self._sweeps.inc(sweeps)
        self._solve_time.inc(seconds)
