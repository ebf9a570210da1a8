"""What a user can say about a file, where the file is silent or wrong."""

from typing import Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from dsp.errors import ReadError
from dsp.formats import limits
from dsp.formats.units import voltage_unit

Leads = tuple[str, ...]
_WHICH = "names, or numbers from 1, separated by commas"


class Hints(BaseModel):
    """What a file does not say, or says wrongly. Each hint overrides the file.

    All are optional, and empty text counts as not given.

    Parameters
    ----------
    fs : float
        The sampling rate in hertz.
    units : {"nV", "uV", "mV", "V"}
        The unit of the leads.
    uv_per_count : float
        Microvolts for each unit in the file, for a converter's counts. Not together with `units`.
    abdominal, chest, scalp : str or sequence
        Leads by name, or by number from 1: "AECG1,AECG2", "1-4" or [1, 2].
    contraction : str or int
        The channel that holds the tocogram or the intrauterine pressure.
    variable : str
        The variable of a .mat or .npz file, or the sheet of a workbook, that holds the samples.
    decimal : {"point", "comma"}
        The decimal mark of a text file.
    reference_units : {"s", "ms", "samples"}
        What a text file of reference beats counts in.
    time_zone : str or zoneinfo.ZoneInfo
        The zone of a start time that states none, such as "Europe/London".
    truncated : {"refuse", "read"}
        With "read", a WFDB or EDF file is read as far as it goes, however much of it is missing.

    Raises
    ------
    pydantic.ValidationError
        If a hint is unknown or out of range. `Hints.parse` raises `ReadError` instead.

    Examples
    --------
    >>> Hints(fs=500, chest="1, 2").chest
    ('1', '2')
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, str_max_length=200)

    fs: float | None = Field(None, gt=0, le=limits.MAX_FS_HZ, description="Sampling rate in Hz.")
    units: Literal["nV", "uV", "mV", "V"] | None = Field(
        None, description="Unit of the leads: nV, uV, mV or V."
    )
    uv_per_count: float | None = Field(
        None, ge=1e-9, le=1e9, description="Microvolts for each unit in the file, for raw converter counts."
    )
    abdominal: Leads | None = Field(None, description=f"The abdominal leads: {_WHICH}.")
    chest: Leads | None = Field(None, description=f"The mother's chest leads: {_WHICH}.")
    scalp: Leads | None = Field(None, description=f"The fetal scalp leads: {_WHICH}.")
    variable: str | None = Field(
        None, description="The variable (.mat, .npz) or sheet (.xlsx) that holds the samples."
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark in a text file: point or comma."
    )
    reference_units: Literal["s", "ms", "samples"] | None = Field(
        None, description="What a text file of reference beats counts in: s, ms or samples."
    )
    contraction: Leads | None = Field(
        None, max_length=1, description="The contraction channel (TOCO, IUP): a name, or a number from 1."
    )
    time_zone: str | None = Field(
        None, description="The zone of a start time that states none, such as Europe/London."
    )
    truncated: Literal["refuse", "read"] | None = Field(
        None, description="What to do with a WFDB or EDF file that lacks much of its end: refuse or read."
    )

    @classmethod
    def parse(cls, **fields: Any) -> Self:
        """Like the constructor, but a bad hint is a one-line `ReadError`."""
        try:
            return cls(**fields)
        except ValidationError as error:
            fault = error.errors()[0]
            if fault["type"] == "extra_forbidden":
                known = ", ".join(cls.model_fields)
                raise ReadError(f"there is no hint {fault['loc'][0]!r}; the hints are {known}") from None
            reason = fault["msg"].removeprefix("Value error, ")
            if fault["loc"]:
                reason = f"hint {fault['loc'][0]}: {reason}, got {fault['input']!r:.60}"
            raise ReadError(reason) from None

    @field_validator(
        "fs", "uv_per_count", "variable", "decimal", "reference_units", "truncated", mode="before"
    )
    @classmethod
    def _blank_is_absent(cls, value: Any) -> Any:
        return value.strip() or None if isinstance(value, str) else value

    @field_validator("units", mode="before")
    @classmethod
    def _any_spelling(cls, value: Any) -> Any:
        return voltage_unit(value) or value.strip() or None if isinstance(value, str) else value

    @field_validator("time_zone", mode="before")
    @classmethod
    def _known_zone(cls, value: Any) -> str | None:
        if value is None or not (key := str(value).strip()):
            return None
        try:
            return ZoneInfo(key).key
        except (KeyError, ValueError, OSError):
            raise ValueError("give a time zone's name, such as Europe/London") from None

    @field_validator("abdominal", "chest", "scalp", "contraction", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        if value is None:
            return None
        items = value if isinstance(value, list | tuple | range) else [value]
        return (
            tuple(word for item in items for part in str(item).split(",") if (word := part.strip())) or None
        )

    @model_validator(mode="after")
    def _one_scale(self) -> Self:
        if self.units and self.uv_per_count:
            raise ValueError("give the hint units or the hint uv_per_count, not both")
        return self
