"""What programs may rely on, as JSON: the library, the commands, the routes, the settings and the names in results.

To hold a new release, check it out and run `python -m tests.released.surface > tests/released/COMMIT.json`.
Never remake the file of an earlier one.
"""

import dataclasses
import inspect
import json
import os
import re
from importlib import import_module
from pathlib import Path

import estimation
from estimation.analyses import catalogue, run, simulate

PACKAGES = ["estimation", *(f"estimation.{name}" for name in estimation.__all__ if name.islower()), "kalmanac"]
ROOT = Path(estimation.__file__).parent.parent
LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


def breaks(released, today, place=""):
    """Each way in which a program written against `released` could fail today. Additions are none."""
    if isinstance(released, dict) and isinstance(today, dict):
        if place.endswith("/bounds"):
            return _narrowed(released, today, place)
        gone = [f"{place}/{name} is gone" for name in released if name not in today]
        return gone + [
            b for name in released if name in today for b in breaks(released[name], today[name], f"{place}/{name}")
        ]
    if place.endswith("/required"):
        return [f"{place} has gained {name}" for name in today if name not in released]
    if place.endswith("/positional"):
        return [] if today[: len(released)] == released else [f"{place} was {released}, and is {today}"]
    if isinstance(released, list) and isinstance(today, list):
        return [f"{place} has lost {name}" for name in released if name not in today]
    return [] if released == today else [f"{place} was {released!r}, and is {today!r}"]


def _narrowed(released, today, place):
    def is_kept(name, bound):
        return name in released and (bound <= released[name] if name in LOWER_BOUNDS else bound >= released[name])

    return [f"{place}/{name} has narrowed to {bound}" for name, bound in today.items() if not is_kept(name, bound)]


def library():
    packages = [import_module(name) for name in PACKAGES if (ROOT / name.replace(".", "/")).is_dir()]
    return {
        package.__name__: {name: _member(getattr(package, name)) for name in package.__all__} for package in packages
    }


def _member(member):
    if not inspect.isclass(member):
        return _arguments(member) if inspect.isfunction(member) else {}
    ours = [kind for kind in member.__mro__ if kind.__module__.startswith("estimation")]
    methods = {name: inspect.getattr_static(member, name) for kind in ours for name in vars(kind)}
    methods = {name: getattr(member, name) for name in methods if name[0] != "_" or name == "__getitem__"}
    assigned = [re.findall(r"self\.([a-z]\w*)(?:: [^=\n]+)? = ", inspect.getsource(kind)) for kind in ours]
    fields = [field.name for field in dataclasses.fields(member)] if dataclasses.is_dataclass(member) else []
    fields = [name for name in fields if name[0] != "_"]
    return {
        "constructor": _arguments(member) if inspect.isfunction(member.__init__) else {},
        "bases": [kind.__name__ for kind in member.__mro__ if kind.__module__ == "builtins"],
        "fields": fields,
        "attributes": sorted({*methods, *fields, *(name for names in assigned for name in names)}),
        "methods": {
            name: _arguments(found) for name, found in methods.items() if inspect.isroutine(found) and callable(found)
        },
    }


def _arguments(function):
    parameters = [one for one in inspect.signature(function).parameters.values() if one.name[0] != "_"]
    named = [one for one in parameters if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    plain = (bool, int, float, str, tuple, type(None))
    return {
        "names": [one.name for one in named] + ["**"] * any(one.kind == one.VAR_KEYWORD for one in parameters),
        "positional": [one.name for one in named if one.kind != one.KEYWORD_ONLY],
        "required": [one.name for one in named if one.default is one.empty],
        "defaults": {one.name: repr(one.default) for one in named if isinstance(one.default, plain)},
    }


def commands():
    from django.core.management import get_commands, load_command_class

    ours = {name: app for name, app in sorted(get_commands().items()) if app.startswith(("webapp", "workers"))}
    actions = {
        name: load_command_class(app, name).create_parser("kalmanac", name)._actions for name, app in ours.items()
    }
    return {
        name: {
            "flags": [flag for action in found for flag in action.option_strings],
            "positional": [action.dest for action in found if not action.option_strings],
            "required": [action.dest for action in found if action.required],
            "choices": {action.dest: list(action.choices) for action in found if action.choices},
        }
        for name, found in actions.items()
    }


def routes():
    from django.urls import get_resolver
    from drf_spectacular.generators import SchemaGenerator

    def paths(patterns, prefix=""):
        for entry in patterns:
            path = prefix + str(entry.pattern)
            yield from paths(entry.url_patterns, path) if hasattr(entry, "url_patterns") else [path]

    schema = SchemaGenerator().get_schema(public=True)

    def body(content):
        """The names in a JSON body, two levels deep, whatever its components are called."""
        return _fields(next(iter(content.get("content", {}).values()), {}).get("schema", {}), schema, 2)

    operations = {
        f"{method.upper()} {path}": {
            "parameters": [parameter["name"] for parameter in operation.get("parameters", [])],
            "request": body(operation.get("requestBody", {})),
            "responses": {status: body(found) for status, found in operation["responses"].items() if status < "300"},
        }
        for path, methods in schema["paths"].items()
        for method, operation in methods.items()
    }
    return {"paths": sorted(paths(get_resolver().url_patterns)), "operations": operations}


def _fields(part, schema, depth):
    if "$ref" in part:
        return _fields(schema["components"]["schemas"][part["$ref"].rpartition("/")[2]], schema, depth)
    found = set()
    for inner in [*part.get("allOf", []), *part.get("oneOf", []), *([part["items"]] if "items" in part else [])]:
        found.update(_fields(inner, schema, depth))
    for name, inner in part.get("properties", {}).items() if depth else ():
        found.update([name, *(f"{name}.{deeper}" for deeper in _fields(inner, schema, depth - 1))])
    return sorted(found)


def settings():
    from estimation.data.options import ReadOptions

    sources = "".join(
        path.read_text() for name in ("estimation", "webapp", "workers") for path in (ROOT / name).rglob("*.py")
    )
    return {
        "analyses": {name: _settings(analysis.settings) for name, analysis in catalogue.ANALYSES.items()},
        "roles": {
            name: {role.name: [*role.kinds, *["many"] * role.many] for role in analysis.roles}
            for name, analysis in catalogue.ANALYSES.items()
        },
        "scenarios": {scenario.name: _settings(scenario.settings) for _, scenario in catalogue.scenarios()},
        "reading": _settings(ReadOptions),
        "environment": sorted(set(re.findall(r"\"(KALMANAC_[A-Z_]+)\"", sources))),
    }


def _settings(model):
    found = {}
    for name, schema in model.model_json_schema()["properties"].items():
        forms = schema.get("anyOf", [schema])
        found[name] = {
            "default": json.dumps(schema.get("default")),
            "types": [form.get("type", "object") for form in forms],
            "choices": [choice for form in forms for choice in form.get("enum", [])],
            "bounds": {key: form[key] for form in forms[:1] for key in (*LOWER_BOUNDS, *UPPER_BOUNDS) if key in form},
        }
    return found


def result(scenario):
    """With the settings of a one-click run."""
    (analysis, declared), data = catalogue.find_scenario(scenario), simulate(scenario)
    report = run(analysis.name, data, settings=declared.suggested)
    return {
        "data": data.frame.columns,
        "summary": list(report.summary()),
        "parameters": list(report.parameters),
        "metrics": list(report.metrics),
        "tables": {name: table.columns for name, table in report.tables.items()},
        "charts": [chart.name for chart in report.charts],
    }


if __name__ == "__main__":
    import django

    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
    django.setup()
    parts = {part.__name__: part() for part in (library, commands, routes, settings)}
    parts["results"] = {scenario.name: result(scenario.name) for _, scenario in catalogue.scenarios()}
    # One line an entry keeps the file short enough to read.
    lines = (
        f'"{name}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        + "\n}"
        for name, part in parts.items()
    )
    print("{\n" + ",\n".join(lines) + "\n}")
