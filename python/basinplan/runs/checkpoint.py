"""The stored form of a search between two generations, and the migrations from earlier forms.

A checkpoint is a NumPy .npz archive with no pickle. Arrays are its entries `section.name`. All
other values are JSON in the entry `header`: `{"format": n, "values": {section: {name: value}}}`.

Every stored name is written out in this module, so renaming an attribute changes no format. To
change what is stored, raise `FORMAT` and add a step to `_MIGRATIONS`.
"""

import io
import json
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from basinplan.advice.results import Progress
from basinplan.arrays import Floats
from basinplan.operation.evaluation import Evaluation
from basinplan.search.archive import Archive, Solves
from basinplan.search.base import Search
from basinplan.search.bounds import Bounds
from basinplan.search.classic import ClassicSearch
from basinplan.search.guided import GuidedSearch, Milestone
from basinplan.search.planes import Planes
from basinplan.search.problem import NO_PRICE
from basinplan.search.proof import Tree
from basinplan.study.model import Study

FORMAT = 2
HEADER = "header"

# Named values, each an array or something that JSON can hold.
Section = dict[str, Any]
Sections = dict[str, Section]
Knots = tuple[Floats, ...]

# The columns of a row of the history, each with its field of `Progress`.
_HISTORY = (
    "generation",
    "front_size",
    "hypervolume",
    "variation_rate",
    "front_gap",
    "solves",
    "seconds",
)
# The entries of the section `kept`, each with its field of `Evaluation`.
_KEPT = {
    "sizes": "sizes",
    "index": "index",
    "lower_bound": "lower_bound",
    "status": "status",
    "marginal_values": "marginal_values",
    "scenario_indices": "scenario_indices",
    "plane_offset": "plane_offset",
    "plane": "plane",
    "price": "price",
    "money_weight": "money_weight",
    "running_cost": "running_cost",
    "income": "income",
    "energy": "energy",
    "failed_periods": "failed_periods",
}


class CheckpointError(ValueError):
    """The bytes are not a checkpoint from which this version can resume this study."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Checkpoint:
    search: Search
    history: tuple[Progress, ...] = ()
    kept: Evaluation | None = None  # the solver's full results for the solves that may be reported
    closing: Any = None  # JSON values, for the work that follows the search


def write(checkpoint: Checkpoint) -> bytes:
    search, kept = checkpoint.search, checkpoint.kept
    history = [[getattr(progress, name) for name in _HISTORY] for progress in checkpoint.history]
    sections = {
        "run": {"task": _task(search), "history": history, "closing": checkpoint.closing},
        "search": _search_section(search),
        "kept": {name: getattr(kept, field) for name, field in _KEPT.items()} if kept else {},
    }
    if isinstance(search, GuidedSearch):
        sections["guided"] = _guided_section(search)
    elif isinstance(search, ClassicSearch):
        sections["classic"] = _classic_section(search)
    return _pack(sections)


def read(stored: bytes, study: Study, search: Search) -> Checkpoint:
    """Bring a `search` that has not yet started to where the stored one was."""
    try:
        version, sections = _unpack(stored)
        if version != FORMAT and version not in _MIGRATIONS:
            raise CheckpointError(
                f"the checkpoint has format {version} and this basinplan reads format {FORMAT}: "
                "resume it with the version that wrote it, or start the run again"
            )
        for earlier in range(version, FORMAT):
            sections = _MIGRATIONS[earlier](sections, study, search.problem.knots)
        run, kept = sections["run"], sections["kept"]
        if run["task"] != _task(search):
            raise CheckpointError("the checkpoint belongs to another study: start the run again")
        _restore_search(search, sections["search"])
        if isinstance(search, GuidedSearch):
            _restore_guided(search, sections["guided"])
        elif isinstance(search, ClassicSearch):
            _restore_classic(search, sections["classic"])
        return Checkpoint(
            search=search,
            history=tuple(Progress(**dict(zip(_HISTORY, r, strict=True))) for r in run["history"]),
            kept=Evaluation(**{_KEPT[name]: kept[name] for name in kept}) if kept else None,
            closing=run["closing"],
        )
    except CheckpointError:
        raise
    except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise CheckpointError("the checkpoint is damaged: start the run again") from error


def _task(search: Search) -> Section:
    """Enough of the study to notice a checkpoint that is handed to the wrong one."""
    return {
        "method": search.settings.method,
        "seed": search.settings.seed,
        "ranges": [[work.name, work.lower, work.upper] for work in search.problem.works],
        "phases": len(search.problem.phases),
        "has_prices": search.problem.pricing is not None,
    }


def _search_section(search: Search) -> Section:
    archive = search.archive
    return {
        "generation": search.generation,
        "first_generation": search.first_generation,
        "variation_rate": search.variation_rate,
        "ending": search.ending,
        "random": search.random.bit_generator.state,
        "offspring": search.offspring,
        "designs": archive.designs,
        "solve_phase": archive.solves.phase,
        "solve_sizes": archive.solves.sizes,
        "solve_price": archive.solves.price,
        "solve_index": archive.solve_index,
        "solve_running_cost": archive.solve_running,
    }


def _restore_search(search: Search, stored: Section) -> None:
    search.generation = stored["generation"]
    search.first_generation = stored["first_generation"]
    search.variation_rate = stored["variation_rate"]
    search.ending = stored["ending"]
    search.random.bit_generator.state = stored["random"]
    search.offspring = stored["offspring"]
    solves = Solves(stored["solve_phase"], stored["solve_sizes"], stored["solve_price"])
    results = stored["solve_index"], stored["solve_running_cost"]
    search.set_archive(Archive(search.problem, stored["designs"], solves, *results))


def _classic_section(search: ClassicSearch) -> Section:
    return {"chromosomes": search.chromosomes, "steady_generations": search.steady_generations}


def _restore_classic(search: ClassicSearch, stored: Section) -> None:
    search.chromosomes = stored["chromosomes"]
    search.steady_generations = stored["steady_generations"]


def _guided_section(search: GuidedSearch) -> Section:
    milestone = search.milestone
    section = {
        "gap": search.gap,
        "milestone": np.array([milestone.cost_span, milestone.index_span, milestone.excess]),
        "stalled_generations": search.stalled_generations,
        "tail_generations": search.tail_generations,
        "tree_splits": search.tree.splits,
        "tree_line_counts": search.tree.line_counts,
        "tree_lines": search.tree.lines,
    }
    for phase, planes in enumerate(search.bounds.planes):
        section[f"heights_{phase}"] = planes.heights
        section[f"slopes_{phase}"] = planes.slopes
        section[f"money_weights_{phase}"] = planes.money_weights
    return section


def _restore_guided(search: GuidedSearch, stored: Section) -> None:
    problem = search.problem
    cost_span, index_span, excess = stored["milestone"].tolist()
    search.gap = stored["gap"]
    search.milestone = Milestone(cost_span=cost_span, index_span=index_span, excess=excess)
    search.stalled_generations = stored["stalled_generations"]
    search.tail_generations = stored["tail_generations"]
    search.tree = Tree(
        splits=stored["tree_splits"],
        line_counts=stored["tree_line_counts"],
        lines=stored["tree_lines"],
    )
    planes = (
        Planes(problem.knots, *(stored[f"{n}_{k}"] for n in ("heights", "slopes", "money_weights")))
        for k in range(len(problem.phases))
    )
    search.bounds = Bounds(problem, tuple(planes))


def _from_format_1(sections: Sections, study: Study, knots: Knots) -> Sections:
    """Format 1 knew no phases or prices, so each design was one solve.

    Its boxes are not kept: the planes prove them again in the next generation.
    """
    run, old, kept = sections["run"], sections["search"], sections["kept"]
    if kept and kept["plane"].shape[1] != sum(map(len, knots)):
        _move_to_knots(old, kept, _format_1_knots(study, knots), knots)
    method, seed, ranges = run["task"]
    task = {"method": method, "seed": seed, "ranges": ranges, "phases": 1, "has_prices": False}
    count = len(old["sizes"])
    new = {
        "run": {"task": task, "history": run["history"], "closing": run.get("closing")},
        "kept": kept,
        "search": {
            **{name: old[name] for name in ("generation", "variation_rate", "ending", "random")},
            "first_generation": run["history"][0][_HISTORY.index("solves")] if count else 0,
            "offspring": old.get("offspring", old["sizes"][:0]),
            "designs": old["sizes"],
            "solve_phase": np.zeros(count, dtype=np.intp),
            "solve_sizes": old["sizes"],
            "solve_price": np.full(count, NO_PRICE),
            "solve_index": old["index"],
            "solve_running_cost": np.zeros(count),
        },
    }
    if method == "classic":
        new["classic"] = {"chromosomes": old["chromosomes"], "steady_generations": old["calm"]}
    else:
        new["guided"] = {
            "gap": old["gap"],
            "milestone": old["record"],
            "stalled_generations": old["idle"],
            "tail_generations": old["overtime"],
            "heights_0": old["heights"],
            "slopes_0": old["slopes"],
            "money_weights_0": np.zeros(len(old["heights"])),
            "tree_splits": Tree().splits,
            "tree_line_counts": Tree().line_counts,
            "tree_lines": Tree().lines,
        }
    return new


def _format_1_knots(study: Study, knots: Knots) -> Knots:
    """Format 1 had knots at only 16 of the sizes where a flood ceiling meets dead storage."""
    old = dict(zip(study.size_names, knots, strict=True))
    for dam in (reservoir for reservoir in study.reservoirs if reservoir.capacity.is_variable):
        lower, upper, dead = dam.capacity.lower, dam.capacity.upper, dam.dead_storage
        kinks = np.unique(dead / dam.ceiling[dam.ceiling > 0])
        kinks = kinks[(lower < kinks) & (kinks < upper)]
        if len(kinks) > 16:
            kinks = kinks[np.linspace(0, len(kinks) - 1, 16).astype(int)]
            sizes = np.append(kinks, [dead, dead + dam.initial_volume, lower, upper])
            old[dam.capacity.name] = np.unique(np.clip(sizes, lower, upper))
    return tuple(old.values())


def _move_to_knots(search: Section, kept: Section, old: Knots, new: Knots) -> None:
    """Give the same planes by their values and slopes at other knots."""
    from scipy.linalg import block_diag  # slow to import, and rarely needed

    # For each work, (old knots, new knots): the weights that interpolate.
    maps = [
        np.array([np.interp(to, at, unit) for unit in np.eye(len(at))])
        for at, to in zip(old, new, strict=True)
    ]
    kept["plane"] = np.einsum("do,on->dn", kept["plane"], block_diag(*maps))
    if "slopes" in search:
        shares = [np.diff(np.cumsum(weights[::-1], axis=0)[::-1][1:], axis=1) for weights in maps]
        search["slopes"] = np.einsum("po,on->pn", search["slopes"], block_diag(*shares))


# Each turns the sections of its format into those of the next.
_MIGRATIONS: dict[int, Callable[[Sections, Study, Knots], Sections]] = {1: _from_format_1}


def _pack(sections: Sections) -> bytes:
    arrays: dict[str, Any] = {}
    values: Sections = {section: {} for section in sections}
    for section, entries in sections.items():
        for name, value in entries.items():
            if isinstance(value, np.ndarray):
                arrays[f"{section}.{name}"] = value
            else:
                values[section][name] = value
    header = json.dumps({"format": FORMAT, "values": values})
    arrays[HEADER] = np.frombuffer(header.encode(), dtype=np.uint8)
    stream = io.BytesIO()
    np.savez(stream, **arrays)
    return stream.getvalue()


def _unpack(stored: bytes) -> tuple[int, Sections]:
    with np.load(io.BytesIO(stored), allow_pickle=False) as archive:
        arrays = dict(archive)
    header = json.loads(arrays.pop(HEADER).tobytes())
    for key, array in arrays.items():
        section, name = key.split(".")
        header["values"][section][name] = array
    return header["format"], header["values"]
