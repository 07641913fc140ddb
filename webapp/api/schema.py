"""What the OpenAPI schema cannot learn from the views."""

from typing import Any

from estimation.analyses import catalogue
from estimation.data.options import ReadOptions

REFUSALS = {
    "400": "The request is not valid.",
    "401": "There is no valid token.",
    "403": "Your role does not allow it.",
    "404": "There is no such thing among those that you can see.",
    "409": "The present state does not allow it.",
    "429": "There are too many requests, or too much of your work is queued.",
    "503": "The database does not answer, or the site is busy.",
    "507": "The server's disk is full.",
}


def add_settings(result: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
    """Put each declaration's settings into the OpenAPI schema, as what `settings` may hold."""
    schemas = result["components"]["schemas"]
    schemas["ReadOptions"] = ReadOptions.model_json_schema()
    for request, models in (
        ("NewJobRequest", [analysis.settings for analysis in catalogue.ANALYSES.values()]),
        ("SimulationRequest", [scenario.settings for _, scenario in catalogue.scenarios()]),
    ):
        choices = []
        for model in dict.fromkeys(models):
            schema = model.model_json_schema(ref_template="#/components/schemas/{model}")
            schemas |= schema.pop("$defs", {}) | {model.__name__: schema}
            choices.append({"$ref": f"#/components/schemas/{model.__name__}"})
        schemas[request]["properties"]["settings"] = {"anyOf": choices}
    return result


def add_refusals(result: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
    """The answers that any route can give."""
    detail = {"application/json": {"schema": {"type": "object", "properties": {"detail": {"type": "string"}}}}}
    for operations in result["paths"].values():
        for operation in operations.values():
            for status, description in REFUSALS.items():
                operation["responses"].setdefault(status, {"description": description, "content": detail})
    return result
