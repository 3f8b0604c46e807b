"""report.html: one file that needs no network. Jinja escapes every text in it."""

import json
from base64 import b64encode
from pathlib import Path
from typing import Any

import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined

from lfpipe.files import write_text
from lfpipe.report.captions import COMPARISON, shown_caption
from lfpipe.report.study import StudyResults
from lfpipe.report.text import answer_rows, header, is_tuned_without_limits, result_rows
from lfpipe.rows import Row, some

_MOST_ROWS, _MOST_ANSWERS = 300, 12


def _picture(path: Path, caption: str) -> dict[str, Any]:
    data = path.read_bytes()
    # The PNG's header has its width, and its chunk pHYs the pixels in a metre.
    per_metre = int.from_bytes(data.partition(b"pHYs")[2][:4])
    inches = int.from_bytes(data[16:20]) / (0.0254 * per_metre)
    return {
        "name": path.stem.replace("_", " "),
        "caption": caption,
        "width": round(100 * inches),
        "data": b64encode(data).decode(),
    }


def _as_typed(value: Any) -> Any:
    """Settings with 80 for 80.0, and without those that are empty."""
    if isinstance(value, dict):
        return {key: _as_typed(item) for key, item in value.items() if item not in ([], {}, None)}
    if isinstance(value, list):
        return list(map(_as_typed, value))
    return int(value) if isinstance(value, float) and value % 1 == 0 else value


def _section(results: StudyResults, pictures: list[Path], content: list[Row]) -> dict[str, Any]:
    rows, (answer_header, *answers) = result_rows(results), answer_rows(results)
    keys = results.study.model_dump(mode="json", exclude_none=True)
    asked = [{name: options} if options else name for name, options in keys["observables"].items()]
    settings = yaml.safe_dump(
        _as_typed(keys | {"observables": asked}),
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=10**9,
    )
    return {
        "name": results.name,
        "title": results.title,
        "settings": settings,
        "tuned": is_tuned_without_limits(results),
        "header": [*header(results), "model", "note"],
        "answer_header": answer_header,
        "answers": some([row for row in answers if row[1]], _MOST_ANSWERS)
        + some([row for row in answers if not row[1]], _MOST_ANSWERS),
        "selected": len(answers) > _MOST_ANSWERS,
        "rows": rows[:_MOST_ROWS],
        "omitted": max(0, len(rows) - _MOST_ROWS),
        "warnings": results.remarks("warning"),
        "notes": results.remarks("note"),
        "pictures": [_picture(path, shown_caption(results, path.stem)) for path in pictures],
        "content": content,
    }


def write_page(
    path: Path,
    studies: list[tuple[StudyResults, list[Path], list[Row]]],
    comparisons: list[Path],
    provenance: dict[str, Any],
) -> None:
    """Write the page. Each study comes with its figures and its lowest states' Fock content."""
    environment = Environment(
        loader=PackageLoader("lfpipe.report", "."), autoescape=True, undefined=StrictUndefined
    )
    digests = {key: provenance[key] for key in ("code_digests", "matrices")}
    page = environment.get_template("page.html").render(
        studies=[_section(*study) for study in studies],
        comparisons=[_picture(picture, COMPARISON) for picture in comparisons],
        provenance=provenance,
        digests=json.dumps(digests, indent=1),
    )
    write_text(path, page)
