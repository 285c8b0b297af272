"""Settings that check themselves, with errors that give the place of a mistake and the nearest right name."""

import functools
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Self, get_args

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, create_model

from cfmimo.support import checks
from cfmimo.support.checks import Array
from cfmimo.support.rules import Rule
from cfmimo.support.setting import Rows, Setting


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Count = Annotated[int, BeforeValidator(_whole), Field(ge=1)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]


def _one_of(known: Iterable[str]) -> AfterValidator:
    """For a setting that takes a name from a table of `names`."""
    return AfterValidator(lambda name, about: checks.choice(str(about.field_name), name, known))


def _rule_from(known: Iterable[str]) -> AfterValidator:
    """The same, or a user's function."""
    return AfterValidator(
        lambda rule, about: (
            rule if callable(rule) or rule is None else checks.choice(str(about.field_name), rule, known)
        )
    )


class Schema(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, arbitrary_types_allowed=True
    )

    @classmethod
    def check_keys(cls, values: Mapping[str, Any], place: str, others: tuple[str, ...] = ()) -> None:
        known = [*cls.model_fields, *others]
        for key in values:
            if key not in known:
                hint = checks.suggestion(key, known) or f" The keys are: {', '.join(known)}."
                raise ValueError(f"{place}: unknown key '{key}'.{hint}")

    @classmethod
    def parse(cls, values: Mapping[str, Any], place: str) -> Self:
        """`place` says where the values come from, for messages."""
        cls.check_keys(values, place)
        try:
            return cls.model_validate({key: plain(value) for key, value in values.items()})
        except ValidationError as failure:
            error = failure.errors()[0]
        if error["type"] == "value_error":
            raise ValueError(f"{place}: {error['ctx']['error']}")
        key, rule = (
            str(error["loc"][0]),
            error["msg"].replace("Input should", "it must").replace("List should", "it must"),
        )
        if error["type"] == "missing":
            raise ValueError(f"{place}: the key '{key}' is missing.")
        if error["type"] == "less_than_equal":
            rule = f"that is past the limit of {error['ctx']['le']:,}"
        hint = checks.suggestion(error["input"], _literals(cls, key)) if error["type"] == "literal_error" else ""
        raise ValueError(f"{place}: {key} is {error['input']!r:.60}: {rule}.{hint}")


def schema_of(rows: Rows, base: type[Schema] = Schema, with_defaults: bool = False) -> Any:
    """`base` with a field for each row. Without the rows' defaults, a setting that is not given is None."""
    fields: dict[str, Any] = {
        name: (_field_type(row), row.default) if with_defaults else (_field_type(row) | None, None)
        for name, row in rows.items()
    }
    return create_model("Settings", __base__=base, **fields)


def _field_type(row: Setting) -> Any:
    """What a row's value must be, once `plain` has turned its arrays into lists."""
    if row.read_as:
        return row.read_as
    if row.choices and Rule in row.kinds:
        return Annotated[Any, _rule_from(row.choices)]
    checked_as: dict[Any, Any] = {
        int: Annotated[Count, Field(**row.within)],
        float: Annotated[float, Field(**row.within)],
        str: Annotated[str, _one_of(row.choices)] if row.choices else str,
        Sequence[int]: list[int],
    }
    return functools.reduce(operator.or_, (checked_as.get(kind, kind) for kind in row.kinds if kind != Array))


def _literals(schema: type[Schema], key: str) -> list[str]:
    return [option for option in get_args(schema.model_fields[key].annotation) if isinstance(option, str)]


def plain(value: Any) -> Any:
    """NumPy values, tuples and ranges as the numbers and lists that TOML would give."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [plain(item) for item in value] if isinstance(value, list | tuple | range) else value
