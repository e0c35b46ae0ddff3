"""`basinplan rules`."""

import textwrap
import time
from typing import TYPE_CHECKING, Annotated

import typer

from basinplan.cli import remote
from basinplan.cli.designs import Built, ShortagePrice, Sizes, wanted_designs
from basinplan.cli.options import AsJson, Dask, StudyFile, Threads, check_one_place, open_study
from basinplan.cli.terminal import note, print_json, say, warn
from basinplan.study.model import Study

if TYPE_CHECKING:
    from basinplan.rules.results import FittedRules

_SECONDS_BETWEEN_NOTES = 2.0


def fit_rules(
    path: StudyFile,
    size: Sizes = None,
    built: Built = None,
    shortage_price: ShortagePrice = None,
    phase: Annotated[
        int | None, typer.Option(metavar="YEAR", help="The phase to fit rules for (the last).")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The same seed gives the same rules.")
    ] = None,
    as_json: AsJson = False,
    threads: Threads = None,
    dask: Dask = None,
    server: remote.Server = None,
    token: remote.Token = None,
    ca: remote.Ca = None,
    cert: remote.Cert = None,
    key: remote.Key = None,
    tls: remote.Tls = False,
) -> None:
    """Find operating rules for a design, and print them as YAML to paste into the study."""
    from basinplan.documents import to_document
    from basinplan.rules import api
    from basinplan.rules.written import as_yaml

    check_one_place(server, dask)
    study = open_study(path)
    (design,) = wanted_designs(study, size, None, built, shortage_price)
    if server is None:
        fitted = api.fit_rules(
            study, design, phase=phase, seed=seed, threads=threads, dask=dask, on_progress=_Notes()
        )
    else:
        with remote.connect(server, token, ca, cert, key, tls) as client:
            fitted = client.fit_rules(study, design, phase=phase, seed=seed, on_progress=_Notes())
    for warning in fitted.warnings:
        warn(warning)
    if as_json:
        print_json(to_document(fitted))
        return
    # The summary is in comments, so that all of the output is YAML.
    for line in _summary(study, fitted):
        say(f"# {line}".rstrip())
    say(as_yaml(fitted.rules).rstrip("\n"))


class _Notes:
    """Says how far a fit has got, if it takes long enough to be waited for."""

    def __init__(self) -> None:
        self._last = time.monotonic()

    def __call__(self, done: int, total: int) -> None:
        if time.monotonic() - self._last >= _SECONDS_BETWEEN_NOTES:
            self._last = time.monotonic()
            note(f"Fitting rules: {done / total:.0%}")


def _summary(study: Study, fitted: "FittedRules") -> list[str]:
    from basinplan.report import words
    from basinplan.rules.written import inline

    lines = [f"Sizes: {inline(fitted.sizes)}"] if fitted.sizes else []
    if fitted.phase is not None:
        lines.append(f"Phase: {fitted.phase}")
    if fitted.shortage_price is not None:
        lines.append(f"Shortage price: {words.as_given(fitted.shortage_price)}")

    rows = [("Shortage index", fitted.shortage_index, fitted.standard_index)]
    if fitted.unseen_index is not None and fitted.unseen_standard_index is not None:
        rows.append(("  on unseen years", fitted.unseen_index, fitted.unseen_standard_index))
    table = [("", "These rules", "No rules")]
    table += [(label, words.index(ruled), words.index(plain)) for label, ruled, plain in rows]
    if study.has_running_costs:
        costs = fitted.running_cost, fitted.standard_running_cost
        table.append(
            ("Running cost (present value)", words.amount(costs[0]), words.amount(costs[1]))
        )
    width = max(len(label) for label, _, _ in table)
    lines += [f"{label:<{width}} {ruled:>12} {plain:>12}" for label, ruled, plain in table]

    text = "Even with perfect foresight, "
    text += "and spending no more, " if study.has_running_costs else ""
    text += f"the index is at least {words.index(fitted.lower_bound)}."
    if not fitted.rules:
        text += " No rules were found that do better than standard operation."
    elif fitted.unseen_index is not None:
        text += (
            " For unseen years, rules were fitted on each half of the record and run on the other."
        )
    return [*lines, *textwrap.wrap(text, 96)]
