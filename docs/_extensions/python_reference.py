"""The reference of everything in `wakelane.__all__`, which autodoc and numpydoc fill from the docstrings."""

import inspect

import wakelane

# The detectors' settings have a page of their own. scikit-learn adds the others, whose texts link to its own manual.
NOT_LISTED = "Settings, set_fit_request, set_predict_request, set_score_request"


def public_names() -> str:
    functions = []
    classes = []
    exceptions = []
    for name in wakelane.__all__:
        member = getattr(wakelane, name)
        if inspect.isfunction(member):
            functions.append(f".. autofunction:: wakelane.{name}")
        elif issubclass(member, Exception):
            exceptions.append(f".. autoexception:: wakelane.{name}\n   :show-inheritance:")
        else:
            classes.append(f".. autoclass:: wakelane.{name}\n   :members:\n   :exclude-members: {NOT_LISTED}")

    sections = {"Functions": functions, "Classes": classes, "Errors and warnings": exceptions}
    parts = []
    for title, directives in sections.items():
        parts += [f"## {title}", "```{eval-rst}", *directives, "```"]
    return "\n\n".join(parts)
