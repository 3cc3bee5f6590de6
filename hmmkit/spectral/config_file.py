"""Front-end configuration files, KEY = VALUE, and the built-in ones."""

import logging
import re
from collections.abc import Iterator, Mapping
from importlib import import_module
from pathlib import Path

from hmmkit.errors import HmmkitError, listing, suggestion
from hmmkit.files.paths import Paths, as_paths
from hmmkit.files.text import PathLike, as_number, line_error, read_lines
from hmmkit.spectral.config import KEYS, Config, parse_value
from hmmkit.spectral.kind import Kind

log = logging.getLogger(__name__)

_ENTRY = re.compile(r"(?:\w+\s*:\s*)?(\w+)\s*=\s*(\S.*)")
_WITHOUT_EFFECT = (
    *("TRACE", "MAXTRYOPEN", "ABORTONERR", "NONUMESCAPES", "NATURALREADORDER", "AUDIOSIG"),
    *("MEASURESIL", "OUTSILWARN", "SPEAKEROUT", "LINEOUT", "PHONESOUT", "LINEIN", "MICIN"),
    *("ALLOWXWRDEXP", "ALLOWCXTEXP", "FORCECXTEXP", "FORCEOUT", "RAWMITFORMAT", "SAVEBINARY"),
    *("BINARYACCFORMAT", "KEEPDISTINCT"),
)
# HTK's keys for things that are not implemented, with the value that turns each off.
_ONLY_VALUE = {
    "ADDDITHER": 0.0,
    "V1COMPAT": "F",
    "USESILDET": "F",
    "HIGHDIFF": "F",
    "TARGETFORMAT": "HTK",
}
_CUT_OFFS = ("WARPLCUTOFF", "WARPUCUTOFF")
_HTK_KEYS = (
    *("TARGETKIND", "TARGETRATE", "WINDOWSIZE", "ZMEANSOURCE", "PREEMCOEF", "USEHAMMING"),
    *("DOUBLEFFT", "USEPOWER", "NUMCHANS", "LOFREQ", "HIFREQ", "WARPFREQ", *_CUT_OFFS),
    *("LPCORDER", "COMPRESSFACT", "NUMCEPS", "CEPLIFTER", "CEPSCALE", "RAWENERGY", "ENORMALISE"),
    *("ESCALE", "SILFLOOR", "DELTAWINDOW", "ACCWINDOW", "THIRDWINDOW", "SIMPLEDIFFS"),
)
_COMMENT = re.compile(r"#.*")


def built_in_configs() -> dict[str, Path]:
    files = sorted(Path(import_module("hmmkit.configs").__path__[0]).iterdir())
    return {file.stem: file for file in files if file.suffix == ".cfg"}


def read_config(
    names: Paths | None, overrides: Mapping[str, object] | None = None
) -> Config | None:
    """Reads files, or built-in configs where no file has the name. Later ones override."""
    paths = as_paths(names)
    settings = {key: value for name in paths for key, value in _read_settings(name).items()}
    place = "config" if overrides or not paths else str(paths[-1])
    try:
        for key, value in (overrides or {}).items():
            settings |= _read_entry(f"{key} = {value}", place)
        return Config.from_settings(settings) if paths or overrides else None
    except ValueError as error:
        raise HmmkitError(f"{place}: {error}") from None


def _read_settings(name: PathLike) -> dict[str, str]:
    path = name
    if name != "-" and (Path(name).is_dir() or not Path(name).exists()):
        built_in = built_in_configs()
        if str(name) not in built_in:
            raise HmmkitError(
                f"{name}: is neither a file nor a built-in config ({listing(built_in)})."
                + suggestion(str(name), built_in)
            )
        path = built_in[str(name)]
    settings: dict[str, str] = {}
    faults = []
    for number, entry in read_lines(path, comment=_COMMENT):
        try:
            settings.update(_read_entry(entry, f"{path}:{number}"))
        except ValueError as error:
            faults.append(str(line_error(path, number, str(error))))
    if not settings and not faults:
        log.warning("%s sets nothing.", path)
    if faults:
        raise HmmkitError("\n".join(faults[:20]))
    return settings


def _read_entry(entry: str, place: str) -> dict[str, str]:
    match = _ENTRY.fullmatch(entry)
    if match is None:
        raise ValueError(f"expected KEY = VALUE, not '{entry[:60]}'.")
    key, value = match[1].upper(), match[2].strip("\"'")
    if (key, value.upper()) == ("TARGETKIND", "ANON"):  # HTK's default: as the source is
        return {}
    if key in KEYS:
        parse_value(key, value)
        return {key: value}
    if key in _WITHOUT_EFFECT:
        log.warning("%s: %s has no effect here and is ignored.", place, key)
    elif key in _ONLY_VALUE:
        if _ONLY_VALUE[key] not in (as_number(value), value.upper().replace("FALSE", "F")):
            raise ValueError(f"only {key} = {_ONLY_VALUE[key]} is supported. Remove this line.")
    elif key != "SOURCEKIND":  # every file says what it holds
        hint = suggestion(key, KEYS) or " Remove it; hmmkit's manual lists the keys."
        raise ValueError(f"{key} is not a key that hmmkit knows.{hint}")
    return {}


def beyond_htk(config: Config) -> list[str]:
    """The settings that HCopy cannot follow."""
    usual = Config(targetkind=config.targetkind).settings(from_audio=True)
    return [
        f"{key} = {value}"
        for key, value in config.settings(from_audio=True).items()
        if (key not in (*_HTK_KEYS, "SAMPLERATE") and value != usual.get(key))
        or (key == "TARGETKIND" and Kind(config.targetkind.base).code == Kind("USER").code)
        or (key in _CUT_OFFS and value == "0")  # HTK has no defaults for them
    ]


def hcopy_lines(config: Config) -> Iterator[str]:
    yield f"# For recordings of {config.samplerate} Hz: HCopy does not resample.\n"
    yield "SOURCEFORMAT = WAV\n"
    settings = config.settings(from_audio=True)
    yield from (f"{key} = {value}\n" for key, value in settings.items() if key in _HTK_KEYS)
