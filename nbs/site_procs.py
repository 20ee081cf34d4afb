"""Stands in for nbdev's `rm_export` when the site is built, so that `exporti` cells are shown.

They hold code that the book teaches but that is not public, and so stays out of `__all__`.
"""


def rm_hidden(cell):
    if cell.directives_.keys() & {"export", "hide", "default_exp"}:
        del cell["source"]
