"""Saved forms: which classes a file or a pickle may name, and which of their fields it holds.

A form's name and fields are a promise to users' files. They are spelled out in the class statement, so that
renaming a class or adding a cache to it changes nothing that is stored.
"""

from typing import Any, ClassVar

FORMS: dict[str, type["Record"]] = {}


class Record:
    """A class that is stored as the `fields` of a named `form`. Its constructor takes those by keyword.

    A file may lack the fields that came `later`, which have defaults.
    """

    FORM: ClassVar[str | None] = None
    FIELDS: ClassVar[tuple[str, ...]] = ()
    LATER: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, form: str | None = None, fields: str = "", later: str = "") -> None:
        super().__init_subclass__()
        cls.FORM = form
        cls.FIELDS = (*cls.FIELDS, *fields.split())
        cls.LATER = (*cls.LATER, *later.split())
        if form is not None:
            FORMS[form] = cls


def described(value: Any) -> Any:
    """Turn records, at any depth, into dicts that name their form. Anything else stays as it is."""
    if isinstance(value, Record) and value.FORM is not None:
        fields = {name: described(getattr(value, name)) for name in (*value.FIELDS, *value.LATER)}
        return {"record": value.FORM, **fields}
    if type(value) in (list, tuple):
        return type(value)(map(described, value))
    return value


def rebuilt(value: Any) -> Any:
    """Undo `described`. The modules that define the forms must have been imported."""
    if isinstance(value, dict) and "record" in value:
        form = FORMS[value["record"]]
        names = [*form.FIELDS, *(name for name in form.LATER if name in value)]
        return form(**{name: rebuilt(value[name]) for name in names})
    if type(value) in (list, tuple):
        return type(value)(map(rebuilt, value))
    return value
