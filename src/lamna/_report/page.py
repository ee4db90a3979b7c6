"""The report as one page, which needs no network."""

import base64
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined

from lamna._core.labels import parts_of
from lamna._report.document import Document


def report_page(document: Document) -> str:
    environment = Environment(
        loader=PackageLoader("lamna._report", "."), autoescape=True, undefined=StrictUndefined
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("report.html").render(
        document=document,
        result=document.result,
        parts_of=parts_of,
        encoded=lambda content: base64.b64encode(content).decode(),
        own_file=lambda name: files("lamna._report").joinpath(name).read_text(encoding="utf-8"),
    )
