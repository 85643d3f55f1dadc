"""The plan's background, and reports that are sent on a schedule."""

from typing import Literal, Self

from pydantic import model_validator

from seepwatch.settings.base import Section


class Plan(Section):
    image: str | None = None
    image_corners: tuple[tuple[float, float], tuple[float, float]] | None = None
    geojson: str | None = None

    @model_validator(mode="after")
    def _is_placed(self) -> Self:
        if bool(self.image) != bool(self.image_corners):
            raise ValueError("give both image and image_corners, as [[west, south], [east, north]]")
        if self.image_corners and any(low >= high for low, high in zip(*self.image_corners, strict=True)):
            raise ValueError("give image_corners as [[west, south], [east, north]]")
        return self

    @property
    def file_names(self) -> list[str]:
        return [name for name in (self.image, self.geojson) if name]


class Report(Section):
    url: str | None = None
    sites: tuple[str, ...] | None = None
    every: Literal["month", "week"] = "month"
