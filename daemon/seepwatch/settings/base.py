"""What all sections of the settings share."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

Level = Literal["warning", "alarm"]
Positive = Annotated[float, Field(gt=0)]
Layers = Annotated[int, Field(ge=1, le=10)]
Port = Annotated[int, Field(ge=1, le=65535)]


def _identifier(text: str) -> str:
    if not (text.isascii() and text[:1].isalnum() and text.replace("-", "").replace("_", "").isalnum()):
        raise ValueError("it names a folder and a topic, so use only letters, digits, - and _")
    return text


Id = Annotated[str, Field(max_length=64), AfterValidator(_identifier)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _rising(span: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= span[0] < span[1]:
        raise ValueError("give two values from zero up, the lower first")
    return span


Span = Annotated[tuple[float, float], AfterValidator(_rising)]
