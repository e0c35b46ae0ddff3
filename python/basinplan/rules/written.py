"""Rules as they are written in a study."""

import json
import re

import yaml

from basinplan.operation.results import Rules
from basinplan.operation.rule_sets import RuleSets
from basinplan.reading.loading import with_rules
from basinplan.study.model import Study


def rule_sets(study: Study, rules: Rules) -> RuleSets:
    """The rules as the evaluator takes them, read just as they would be from a study file."""
    return RuleSets.of(study, with_rules(study, rules).rules)


def as_yaml(rules: Rules) -> str:
    """A `rules` section to paste into a study, with one line for each key of a rule."""
    lines = ["rules:" if rules else "rules: []"]
    for rule in rules:
        for k, (key, value) in enumerate(rule.items()):
            lines.append(f"  {' ' if k else '-'} {key}: {inline(value)}")
    return "\n".join(lines) + "\n"


def inline(value: object) -> str:
    """Plain values as one line of YAML."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{inline(k)}: {inline(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(inline, value)) + "]"
    if isinstance(value, str):
        return value if _needs_no_quotes(value) else _quoted(value)
    return json.dumps(value).removesuffix(".0")


def _needs_no_quotes(text: str) -> bool:
    return (
        re.fullmatch(r"[A-Za-z][\w -]*", text, re.ASCII) is not None
        and yaml.safe_load(text) == text
    )


def _quoted(text: str) -> str:
    return yaml.safe_dump(text, default_style='"', allow_unicode=True, width=2**30).rstrip("\n")
