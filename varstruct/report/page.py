"""Filling a report's template. Everything is escaped unless it is a figure or a formula made here."""

from functools import cache
from typing import Any

import jinja2

from lmm.model.shift_source import shift_in_words
from varstruct.report.cost_table import cost_cells, counted_in_words
from varstruct.report.typesetting import typeset
from varstruct.version import __version__


def _percent(value: float, digits: int = 1, sign: bool = False) -> str:
    return f"{value:{'+' if sign else ''}.{digits}%}".replace("-", "−")


def _number(value: float, spec: str = ".5g") -> str:
    return format(value, spec).replace("-", "−").replace("inf", "∞")


def render_page(template: str, package: str = "varstruct.report", **context: Any) -> str:
    """Fill ``templates/<template>`` of a package. It may use those of the reports, such as ``base.html``."""
    return _environment(package).get_template(template).render(version=__version__, **context)


@cache
def _environment(package: str) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(name) for name in (package, "varstruct.report")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        percent=_percent,
        number=_number,
        typeset=typeset,
        counted=counted_in_words,
        cost_cells=cost_cells,
        shift_in_words=shift_in_words,
    )
    return environment
