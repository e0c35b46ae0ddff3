"""The tables that `validate` prints."""

from pathlib import Path
from typing import Any

from basinplan.cli.terminal import print_table, say
from basinplan.report.words import amount, count, number, percent, with_unit


def show_summary(summary: dict[str, Any]) -> None:
    time, units, balance = summary["time"], summary["units"], summary["balance"]
    each = f"{units['volume']} a {summary['means_per']}"
    dates = f"from {time['start']} to {time['end']}" if "start" in time else "without dates"
    say(f"{summary['name']}: {count(time['periods'], time.get('step', 'period'))} {dates}")
    counts = [count(n, section[:-1]) for section, n in summary["counts"].items()]
    counts += [count(summary["rules"], "rule")] if summary["rules"] else []
    say(", ".join(counts) + "\n")

    print_table(
        ["Series", "Given as", "Unit", f"Mean ({each})"],
        (
            [
                f"{series['element'].partition(' ')[2].strip(chr(39))} {series['key']}".strip(),
                _given_as(series),
                series["unit"],
                number(series["mean"]) + (" mm" if series["key"] == "evaporation depth" else ""),
            ]
            for series in summary["series"]
        ),
        labels=3,
    )
    if summary["sizes"]:
        print_table(
            ["Size to choose", "Choices", with_unit("Cost", units["currency"])],
            (
                [
                    size["name"],
                    (f"{count(len(size['options']), 'option')}, " if size["options"] else "")
                    + f"{amount(size['min'])} to {amount(size['max'], size['unit'])}",
                    f"{amount(size['cost_at_min'])} to {amount(size['cost_at_max'])}",
                ]
                for size in summary["sizes"]
            ),
            labels=2,
        )
    print_table(
        ["Demand", f"Target ({each})", "Inflow that can reach it"],
        (
            [demand["name"], number(demand["target"]), number(demand["inflow_within_reach"])]
            for demand in balance["demands"]
        ),
    )
    _show_rivers(summary, each)
    _show_money(summary)
    _show_phases(summary, each)
    inflow, demand = number(balance["inflow"]), number(balance["demand"])
    say(f"In all, inflow is {inflow} and demand is {demand} {each}.")
    warnings = len(summary["warnings"])
    say(f"The study is valid{', with ' + count(warnings, 'warning') if warnings else ''}.")


def _show_rivers(summary: dict[str, Any], each: str) -> None:
    if summary["area_lines"]:
        print_table(
            [
                "Evaporation line, at its worst",
                with_unit("Storage", summary["units"]["volume"]),
                "Curve (km2)",
                "Line (km2)",
                "Gap, of the full area",
            ],
            (
                [
                    gap["name"],
                    *(amount(gap[key]) for key in ("storage", "curve", "line")),
                    percent(abs(gap["share"])),
                ]
                for gap in summary["area_lines"]
            ),
        )
    if summary["cuts"]:
        print_table(
            ["Cut to the natural flow", f"Asked ({each})", "Cut", "Share cut"],
            (
                [
                    f"{cut['name']} {cut['kind']}",
                    number(cut["asked"]),
                    number(cut["cut"]),
                    percent(cut["cut"] / cut["asked"]),
                ]
                for cut in summary["cuts"]
            ),
        )


def _show_money(summary: dict[str, Any]) -> None:
    links, units = summary["money"], summary["units"]
    if not links:
        return
    titles = {
        "full_flow": with_unit("Flow", units["volume"]),
        "energy": "Energy (MWh)",
        "cost": with_unit("Cost", units["currency"]),
        "income": with_unit("Income", units["currency"]),
    }
    keys = [key for key in titles if key == "full_flow" or any(link[key] for link in links)]
    print_table(
        ["A year at full flow", *(titles[key] for key in keys)],
        (
            [link["name"] + " *" * (not link["has_capacity"]), *(number(link[key]) for key in keys)]
            for link in links
        ),
    )
    if not all(link["has_capacity"] for link in links):
        say("* It has no capacity: full flow is its demand's target, or else all its inflow.\n")


def _show_phases(summary: dict[str, Any], each: str) -> None:
    if summary["phases"]:
        print_table(
            ["Phase", "Years", f"Inflow ({each})", "Demand", "Works that can be built"],
            (
                [
                    str(phase["year"]),
                    str(phase["years"]),
                    number(phase["inflow"]),
                    number(phase["demand"]),
                    str(len(phase["can_build"])),
                ]
                for phase in summary["phases"]
            ),
        )


def _given_as(series: dict[str, Any]) -> str:
    record = series["record"]
    if record is None:
        forms = {"number": "constant", "value": "constant", "monthly": "12 months", "list": "list"}
        return forms[series["form"]]
    lines = [
        f"{Path(record['file']).name}, {record['column']}",
        f"{record['rows']}s, {record['first']} to {record['last']}",
    ]
    mended = [f"{record[key]:,} {key}" for key in ("filled", "zeroed") if record[key]]
    return "\n".join([*lines, ", ".join(mended)] if mended else lines)
