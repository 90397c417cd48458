"""`python -m tools.generate` writes the schemas and the dashboards. A test sees that it was run."""

import json
from pathlib import Path

from tools import schemas
from tools.dashboards import dashboards

ROOT = Path(__file__).parents[1]
CHART = ROOT / "helm" / "csbewma-stream"


def generated() -> dict[Path, str]:
    files = {
        ROOT / "schemas" / "config.schema.json": schemas.config(),
        ROOT / "schemas" / "sample.schema.json": schemas.sample(),
        ROOT / "schemas" / "alarm.schema.json": schemas.alarm(),
        CHART / "values.schema.json": schemas.helm_values(),
        **{CHART / "files/dashboards" / f"{name}.json": d for name, d in dashboards().items()},
    }
    return {path: json.dumps(content, indent=2) + "\n" for path, content in files.items()}


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text)
