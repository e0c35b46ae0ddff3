"""All that a program may rely on, one fact a line: exports, parameters, flags and JSON keys.

At a release, `python -m tests.compatibility.surface > tests/compatibility/released.txt`.
"""

import dataclasses
import inspect
import json
import re
import tempfile
from pathlib import Path

import basinplan
from basinplan.service.server import in_background
from basinplan.service.settings import Address, Settings
from tests.cli.running import run, saved, two_dams

PRIVATE_FIELDS = {"Study"}
STUDY_ATTRIBUTES = ("name", "warnings", "size_names")


def python_api():
    for name in basinplan.__all__:
        export = getattr(basinplan, name)
        yield f"export {name}"
        if not inspect.isclass(export):
            yield from parameters(name, export)
        elif name not in PRIVATE_FIELDS:
            yield from members(name, export)
    study = basinplan.parse_study(two_dams())
    yield from (f"field Study.{name}" for name in STUDY_ATTRIBUTES if hasattr(study, name))


def members(name, kind):
    yield from (f"class {name} is a {base.__name__}" for base in kind.__mro__[1:-1])
    if dataclasses.is_dataclass(kind):
        yield from (f"field {name}.{field.name}" for field in dataclasses.fields(kind))
    for method, function in inspect.getmembers(kind, inspect.isfunction):
        if not method.startswith("_") or method in ("__init__", "__enter__"):
            yield from parameters(f"{name}.{method}", function)


def parameters(name, function):
    every = list(inspect.signature(function).parameters.values())
    # A new parameter without a default changes this line.
    needed = [p.name for p in every if p.default is p.empty and p.kind is not p.VAR_KEYWORD]
    yield f"call {name}({', '.join(needed)})"
    for position, parameter in enumerate(every):
        yield f"parameter {name} {parameter.name}"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"parameter {name} {parameter.name} at {position}"
        if parameter.default is not parameter.empty:
            yield f"parameter {name} {parameter.name} = {parameter.default!r}"


def command_line(*command):
    usage, _, commands = run(*command, "--help").out.partition("Commands:")
    words = " ".join(("basinplan", *command))
    yield f"command {words}"
    yield from (f"flag {words} {flag}" for flag in re.findall(r"^  (--[\w-]+)", usage, re.M))
    yield from (f"variable {words} {name}" for name in re.findall(r"BASINPLAN_\w+", usage))
    for name in re.findall(r"^  (\w+)", commands, re.M):
        yield from command_line(*command, name)


def keys(value, path):
    yield f"json {path}"
    if isinstance(value, dict):
        for key, item in value.items():
            yield from keys(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from keys(item, f"{path}[]")


def study_keys(schema, part, path="study"):
    part = schema["$defs"][part["$ref"].rpartition("/")[2]] if "$ref" in part else part
    for key, inner in part.get("properties", {}).items():
        yield f"key {path}.{key}"
        yield from study_keys(schema, inner, f"{path}.{key}")
    yield from (f"key {path} = {word}" for word in part.get("enum", ()))
    within = [part.get("items"), part.get("additionalProperties")]
    for inner in (*part.get("anyOf", ()), *part.get("oneOf", ()), *within):
        if isinstance(inner, dict):
            yield from study_keys(schema, inner, path)


def documents(folder):
    scenarios = [{"name": "wet"}, {"name": "dry", "inflow_scale": 0.8}]
    study = saved(two_dams(scenarios=scenarios), folder)
    sizes = ("--size", "Alder=5", "--size", "Birch=5")
    questions = ("--budget", 20, "--target-index", 50)
    yield "validate", run("validate", study, "--json").document
    yield "evaluate", run("evaluate", study, *sizes, "--schedule", "--json").document
    standard = run("evaluate", study, *sizes, "--operation", "standard", "--json")
    yield "evaluate-standard", standard.document
    yield "plan", run("plan", study, *questions, "--out", folder / "out", "--json").document
    yield "plan-unmet", run("plan", study, "--max-shortage-index", 0, "--json").document
    yield "result.json", json.loads((folder / "out" / "result.json").read_text())
    yield "report-files", dict.fromkeys(path.name for path in (folder / "out").iterdir())
    for table in ("front.csv", "schedule-knee.csv"):
        header = (folder / "out" / table).read_text().splitlines()[0]
        yield table, dict.fromkeys(header.split(","))
    with in_background(Settings(listen=Address("127.0.0.1", 0), data=folder / "data")) as ports:
        there = ("--server", ports.grpc, "--json")
        yield "runs-start", (started := run("runs", "start", study, *there).document)
        yield "runs-watch", run("runs", "watch", started["id"], *there).document
        yield "runs-show", run("runs", "show", started["id"], *there).document
        yield "runs-list", run("runs", "list", *there).document


def surface(folder):
    schema = run("schema").document
    facts = {*python_api(), *command_line(), *study_keys(schema, schema)}
    return facts.union(*(keys(document, name) for name, document in documents(folder)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print("\n".join(sorted(surface(Path(scratch)))))
