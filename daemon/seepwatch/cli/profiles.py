"""Commands that turn survey files into layered profiles, with no project."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from seepwatch.cli.files import blaming, read_file, save_plot
from seepwatch.cli.options import ColumnsOption, JsonOption, PlotOption, grouped, option
from seepwatch.cli.printing import print_json, waiting
from seepwatch.columns import from_options
from seepwatch.errors import InputError

if TYPE_CHECKING:
    from seepwatch.formats.resistivity.soundings import SoundingRecord
    from seepwatch.formats.shots.files import ShotRecord
    from seepwatch_core.inversion import Profile
    from seepwatch_core.masw import Picks
    from seepwatch_core.rayleigh import DispersionCurve

app = typer.Typer()

_BOUNDS_HELP = "thickness_min_m,thickness_max_m,min,max, a row a layer. Equal ends fix a value."
MaswFiles = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Shot records, or one dispersion table.")]


@dataclass(frozen=True)
class Fit:
    layers: Annotated[int | None, option("N", "With the half-space; by default, from the data.", min=1, max=10)] = None
    bounds: Annotated[Path | None, option("CSV", _BOUNDS_HELP)] = None
    error: Annotated[float | None, option("E", "The data's relative error, such as 0.05.")] = None
    seed: Annotated[int, option("S", "Of the random search.", min=0)] = 0
    search: Annotated[str, option("NAME", "The search: rrpso or, to compare, pso, gpso or vfsa.")] = "rrpso"

    def invert(self, paths: list[Path], **more: Any) -> "Profile":
        from seepwatch_core.inversion import invert

        with blaming(*paths), waiting("Inverting"):
            return invert(layers=self.layers, error=self.error, seed=self.seed, search=self.search, **more)


@dataclass(frozen=True)
class Soundings:
    sounding: Annotated[str | None, option("NAME", "One of several soundings in the file.")] = None
    midpoint: Annotated[float | None, option("M", "Where to sound along a line of electrodes.")] = None
    electrode_spacing: Annotated[float | None, option("M", "Between numbered electrodes.")] = None

    def read(self, path: Path, columns: list[str] | None) -> list["SoundingRecord"]:
        from seepwatch.formats.resistivity.soundings import read_soundings

        records = read_soundings(
            read_file(path),
            str(path),
            midpoint_m=self.midpoint,
            electrode_spacing_m=self.electrode_spacing,
            columns=from_options(columns),
        )
        if chosen := [record for record in records if self.sounding in (None, record.name)]:
            return chosen
        raise InputError(f'{path}: it holds no sounding "{self.sounding}", only {", ".join(r.name for r in records)}.')


@dataclass(frozen=True)
class Shots:
    spacing: Annotated[float | None, option("M", "Between receivers; overrides the headers.")] = None
    offset: Annotated[float | None, option("M", "From the source to the nearest receiver.")] = None
    rate: Annotated[float | None, option("HZ", "Samples a second.")] = None
    poisson: Annotated[float, option("RATIO", "Poisson's ratio.")] = 0.4
    component: Annotated[int | None, option("N", "Which trace at each position is the vertical.", min=1)] = None
    pick_hz: Annotated[tuple[float, float] | None, option("HZ HZ", "Pick only between these frequencies.")] = None
    pick_m_s: Annotated[tuple[float, float] | None, option("M/S M/S", "Pick only between these velocities.")] = None

    def read(
        self, paths: list[Path], columns: list[str] | None, plot: Path | None
    ) -> tuple["DispersionCurve", "Picks | None", tuple[str, ...]]:
        from seepwatch.formats.shots.files import is_shot_file, read_shot_file
        from seepwatch.formats.tables.dispersion import read_dispersion

        shots = []
        for path in paths:
            if is_shot_file(data := read_file(path), str(path)):
                shots += read_shot_file(
                    data,
                    str(path),
                    spacing_m=self.spacing,
                    offset_m=self.offset,
                    rate_hz=self.rate,
                    component=self.component,
                )
                continue
            table = read_dispersion(data, str(path), columns=from_options(columns))
            if len(paths) > 1:
                raise InputError(f"{path}: a dispersion table stands alone. Give it, or shot records.")
            if self.pick_hz or self.pick_m_s:
                raise InputError(f"{path}: --pick-hz and --pick-m-s are for shot records, and this is a picked curve.")
            return table.curve, None, table.notes
        with blaming(*paths):
            picks = self._pick(shots, plot)
        return picks.curve, picks, picks.notes

    def _pick(self, shots: list["ShotRecord"], plot: Path | None) -> "Picks":
        from seepwatch.kinds.common.profile_panels import survey_panels
        from seepwatch.kinds.masw.picking import pick_shots
        from seepwatch_core.masw import NoPicksError

        try:
            with waiting("Picking"):
                return pick_shots(shots, self.pick_hz, self.pick_m_s)
        except NoPicksError as refusal:
            if plot:
                save_plot(survey_panels(None, picks=refusal.image), plot, 1)
            shown = f"The dispersion image is in {plot}" if plot else "--plot draws the dispersion image"
            raise ValueError(
                f"{refusal}. {shown}; --pick-hz and --pick-m-s bound a ridge that is plain there"
            ) from None


@app.command()
@grouped
def ves(
    file: Path,
    fit: Fit,
    soundings: Soundings,
    columns: ColumnsOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Invert the resistivity soundings in a file."""
    records, bounds = soundings.read(file, columns), _bounds(fit.bounds, "resistivity_bounds_ohm_m")
    from seepwatch.cli.profile_output import print_profile, profile_json
    from seepwatch.kinds.common.profile_panels import survey_panels

    results = [(record, fit.invert([file], sounding=record.sounding, **bounds)) for record in records]
    if plot:
        groups = [survey_panels(profile, record.sounding) for record, profile in results]
        for record, group in zip(records, groups, strict=True):
            group[0] = replace(group[0], title=f"{record.name}: {group[0].title}")
        save_plot([panel for group in groups for panel in group], plot, 3 if len(groups) == 1 else len(groups[0]))
    if as_json:
        listed = [{"name": r.name, "readings": r.readings, **profile_json(found, r.notes)} for r, found in results]
        print_json({"soundings": listed})
        return
    for record, profile in results:
        print_profile(f"{record.name}: {record.readings} readings", profile, record.all_notes)


@app.command()
@grouped
def masw(
    files: MaswFiles,
    fit: Fit,
    shots: Shots,
    columns: ColumnsOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Pick a dispersion curve from shots, and invert it for Vs."""
    curve, picks, notes = shots.read(files, columns, plot)
    profile = fit.invert(files, curve=curve, poisson=shots.poisson, **_bounds(fit.bounds, "vs_bounds_m_s"))
    _finish(profile, None, curve, picks, notes, plot, as_json)


@app.command()
@grouped
def joint(
    ves_file: Path,
    files: MaswFiles,
    fit: Fit,
    soundings: Soundings,
    shots: Shots,
    vs_bounds: Annotated[Path | None, option("CSV", "As --bounds, which is of resistivity, but of Vs.")] = None,
    columns: ColumnsOption = None,
    vs_columns: Annotated[list[str] | None, option("OLD=NEW", "As --columns, but of the dispersion table.")] = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Invert a sounding and a dispersion curve together. They share the thicknesses."""
    record, *others = soundings.read(ves_file, columns)
    if others:
        names = ", ".join(item.name for item in (record, *others))
        raise InputError(f"{ves_file}: it holds several soundings ({names}). Choose one with --sounding.")
    curve, picks, notes = shots.read(files, vs_columns or [text for text in columns or () if "=" in text], plot)
    of_rho, of_vs = _bounds(fit.bounds, "resistivity_bounds_ohm_m"), _bounds(vs_bounds, "vs_bounds_m_s")
    if of_rho and of_vs and of_rho["thickness_bounds_m"].tolist() != of_vs["thickness_bounds_m"].tolist():
        raise InputError(f"{fit.bounds} and {vs_bounds} give different thicknesses, but the layers are shared.")
    data = {"sounding": record.sounding, "curve": curve, "poisson": shots.poisson}
    profile = fit.invert([ves_file, *files], **data | of_rho | of_vs)
    _finish(profile, record, curve, picks, (*record.notes, *notes), plot, as_json)


def _bounds(path: Path | None, of_values: str) -> dict[str, Any]:
    from seepwatch.formats.tables.bounds import read_bounds

    if path is None:
        return {}
    thickness_m, values = read_bounds(read_file(path), str(path))
    return {"thickness_bounds_m": thickness_m, of_values: values}


def _finish(
    profile: "Profile",
    record: "SoundingRecord | None",
    curve: "DispersionCurve",
    picks: "Picks | None",
    notes: tuple[str, ...],
    plot: Path | None,
    as_json: bool,
) -> None:
    from seepwatch.cli.profile_output import print_profile, profile_json
    from seepwatch.kinds.common.profile_panels import survey_panels

    assert profile.vs
    if plot:
        save_plot(survey_panels(profile, record.sounding if record else None, curve, picks), plot)
    if as_json:
        error_m_s = profile.vs.relative_error * curve.velocity_m_s if curve.error_m_s is None else curve.error_m_s
        print_json({"curve": vars(curve) | {"error_m_s": error_m_s}, **profile_json(profile, notes)})
    else:
        low_hz, high_hz = curve.frequency_hz[[0, -1]]
        print_profile(
            f"{len(curve.frequency_hz)} points of dispersion, {low_hz:.3g} to {high_hz:.3g} Hz", profile, notes
        )
