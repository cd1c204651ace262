"""The former place of `register`."""

from freetap.report.render import notebook


def register(_results: object) -> None:
    notebook.register()
