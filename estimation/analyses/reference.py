"""docs/settings.md, from the declarations: python -m estimation.analyses.reference > docs/settings.md"""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from estimation.analyses import catalogue
from estimation.analyses.settings import AnalysisSettings
from estimation.core.settings import Settings
from estimation.core.wording import markdown_table

BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
KINDS = {"integer": "whole number", "boolean": "true or false", "string": "text", "array": "list"}
OPENING = """# Settings

This page is generated from the declarations by `make docs`. `GET /api/v1/analyses/` and `scenarios/` give the same as
JSON Schema. A setting without a default is chosen from the data, or is not used.
"""


def reference() -> str:
    blocks = [OPENING.rstrip(), "## Every analysis", _settings_table(AnalysisSettings)]
    for analysis in catalogue.ANALYSES.values():
        roles = (
            (f"`{r.name}`", " or ".join(r.kinds) + ", one or more" * r.many, r.description) for r in analysis.roles
        )
        blocks += [f"## `{analysis.name}`", _table(("Input", "Columns", "Meaning"), roles)]
        blocks.append(_settings_table(analysis.settings, without=AnalysisSettings.model_fields))
        for scenario in (scenario for scenario in analysis.scenarios if scenario.settings.model_fields):
            blocks += [f"### Scenario `{scenario.name}`", _settings_table(scenario.settings)]
    return "\n\n".join(blocks) + "\n"


def _settings_table(model: type[Settings], without: Iterable[str] = ()) -> str:
    def rows() -> Iterator[tuple[str, ...]]:
        for name, schema in model.model_json_schema()["properties"].items():
            if name not in without:
                default = "" if schema.get("default") is None else f"`{json.dumps(schema['default']).strip(chr(34))}`"
                conditions = schema.get("x-when", {}) | {"method": schema.get("x-methods")}
                only = "".join(f" Only with `{key}` {', '.join(used)}." for key, used in conditions.items() if used)
                unit = f" ({schema['x-unit']})" if "x-unit" in schema else ""
                yield f"`{name}`", default, _values(schema), f"{schema['title']}{unit}. {schema['description']}{only}"

    return _table(("Setting", "Default", "Values", "Meaning"), rows())


def _values(schema: dict[str, Any]) -> str:
    def words(option: dict[str, Any]) -> str:
        if "enum" in option:
            return ", ".join(f"`{choice}`" for choice in option["enum"])
        kind = option.get("type", "object")
        limits = ", ".join(f"{sign} {option[key]:g}" for key, sign in BOUNDS.items() if key in option)
        return f"{KINDS.get(kind, kind)} {limits}".strip()

    return " or ".join(dict.fromkeys(words(one) for one in schema.get("anyOf", [schema]) if one.get("type") != "null"))


def _table(headings: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    return markdown_table(headings, rows, lambda cell: cell.replace("|", "\\|"))


if __name__ == "__main__":
    print(reference(), end="")
