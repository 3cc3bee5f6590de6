"""From config files to a front end's settings. Each line is used, refused or reported."""

import logging
from collections.abc import Iterable, Mapping
from itertools import groupby

from hmmkit.base.errors import HmmkitError, listing, suggestion
from hmmkit.base.paths import Paths, as_paths
from hmmkit.base.text import as_number
from hmmkit.sound.config import KEYS, WRITING_KEYS, Config, Remarks, parse_value
from hmmkit.sound.config_text import (
    ConfigLine,
    built_in_configs,
    entries_of_line,
    find_config,
    read_entries,
)

log = logging.getLogger(__name__)


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Each changes the features, unless it has the value given here. None stands for no such value.
CHANGE_FEATURES: dict[str, str | None] = {
    "TARGETFORMAT": "HTK",
    "NSTREAMS": "1",
    **dict.fromkeys(_names("V1COMPAT USESILDET HIGHDIFF SAVEASVQ"), "F"),
    **dict.fromkeys(
        _names("""CMEANDIR CMEANMASK CMEANPATHMASK VARSCALEFN VARSCALEDIR VARSCALEMASK
        VARSCALEPATHMASK SIDEXFORMMASK SIDEXFORMEXT MATTRANFN FORCEPKIND NSAMPLES HWAVEFILTER
        HPARMFILTER HPARMOFILTER""")
    ),
}
# Likewise, but they change what HTK trains or recognises, and leave the features alone.
CHANGE_MODELLING: dict[str, str | None] = {
    "CFWORDBOUNDARY": "T",
    "HTKLABELTIMESCALE": "1",
    **dict.fromkeys(_names("FORCELEFTBI FORCERIGHTBI STRIPTRIPHONES MARKSUBLAT"), "F"),
    **dict.fromkeys(_names("TRANSALT TRANSLEV VARFLOORPERCENTILE"), "0"),
    **dict.fromkeys(
        _names("""ADDSILPHONES LABFILEMASK RECOUTPREFIX RECOUTSUFFIX ALIGNHMMLIST ALIGNMODELDIR
        ALIGNMODELEXT ALIGNMODELMMF ALIGNXFORMDIR ALIGNXFORMEXT HSKIPSTART HSKIPEND UPDATEMODE
        MINVARFLOOR PRUNEINIT PRUNEINC PRUNELIM""")
    ),
}

_HOUSEKEEPING = """TRACE MAXTRYOPEN ABORTONERR NONUMESCAPES NATURALREADORDER EXTENDFILENAMES
    PROTECTSTAKS SOURCELABEL TARGETLABEL LABELSQUOTE RAWMITFORMAT BINARYACCFORMAT
    HLANGMODFILTER HMMLISTFILTER HMMDEFFILTER HLABELFILTER HNETFILTER HDICTFILTER HNOFILTER
    LGRAMFILTER LWMAPFILTER LCMAPFILTER LMTEXTFILTER HWAVEOFILTER HLANGMODOFILTER HMMLISTOFILTER
    HMMDEFOFILTER HLABELOFILTER HNETOFILTER HDICTOFILTER HNOOFILTER LGRAMOFILTER LWMAPOFILTER
    LCMAPOFILTER"""
_LIVE_AUDIO = """AUDIOSIG MEASURESIL OUTSILWARN SPEAKEROUT LINEOUT PHONESOUT LINEIN MICIN VOLUMETYPE
    SELFCALSILDET SPEECHTHRESH SILDISCARD SILENERGY SPCSEQCOUNT SPCGLCHCOUNT SILGLCHCOUNT
    SILSEQCOUNT SILMARGIN"""
_WITH_A_REFUSED_KEY = "VQTABLE FOURTHWINDOW MATTRAN USEOLDXFORMCVN STARTSUBLAT ENDSUBLAT"
_MODELS_AND_NETWORKS = """SAVEBINARY KEEPDISTINCT SAVEGLOBOPTS SAVEBASECLASS SAVEREGTREE
    SAVEINPUTXFORM HMMSETKIND ALLOWOTHERHMMS CHKHMMDEFS DISCRETELZERO ORPHANMACFILE REORDERCOMPS PDE
    PDE1BLOCKEND PDE2BLOCKEND PDETHRESHOLD1 PDETHRESHOLD2 ALLOWXWRDEXP ALLOWCXTEXP FORCECXTEXP
    FORCEOUT FACTORLM REMDUPPRON MINFORPROB ALIGNCOMPLEVEL UPDATEMEANS MAXCLUSTITER MINCLUSTSIZE
    STREAMPROJECTION VDEFUNCT APPLYVFLOOR MMFIDMASK TIEDMIXNAME TREEMERGE USELEAFSTATS
    USEMODELNAME"""
_SCORING = """IGNORECASE MAXWORDLEN NISTSCORE PHONELABEL PHRASELABEL REFLEVEL SPEAKERMASK
    STRIPCONTEXT TESTLEVEL"""
_ADAPTATION = """ADAPTKIND BASECLASS BLOCKSIZE REGTREE SPLITTHRESH CMLLRADAPTKIND CMLLRBASECLASS
    CMLLRBLOCKSIZE CMLLRREGTREE CMLLRSPLITTHRESH MLLRCOVADAPTKIND MLLRCOVBASECLASS MLLRCOVBLOCKSIZE
    MLLRCOVREGTREE MLLRCOVSPLITTHRESH MLLRMEANADAPTKIND MLLRMEANBASECLASS MLLRMEANBLOCKSIZE
    MLLRMEANREGTREE MLLRMEANSPLITTHRESH MLLRCOV2CMLLR MLLRDIAGCOV INITNUISANCEFR INITNUISANCEFRIDENT
    NUMNUISANCEDIM KEEPXFORMDISTINCT MAXSEMITIEDITER MAXXFORMITER MINOCCTHRESH SAVESEMITIEDBINARY
    SAVESPKRMODELS SEMITIED2INPUTXFORM SEMITIEDFLOOR SEMITIEDMACRO SEMITIEDVFLOOR STATICSEMITIED
    STOREMINFO SWAPXFORMS TRANSKIND USEBIAS INXFORMMASK PAXFORMMASK MAPTAU MINEGS MINOBS MINVAR
    MIXWEIGHTFLOOR"""
_DISCRIMINATIVE_TRAINING = """C CT CW E DFACTOROCC HCRIT ICRITOCC ISMOOTHTAU ISMOOTHTAUT ISMOOTHTAUW
    LATFILEMASK LATMASKDEN LATMASKNUM MEE MLE MPE MWE MINOCC MINOCCTRANS MINOCCWEIGHTS MMIPRIOR
    MMITAUI PRIORK PRIORTAU PRIORTAUT PRIORTAUW STATICPRIOR USELLF VARSMOOTH FRAMEDUR LMSCALE WDPEN
    EXACTCORRPRUNE EXACTCORRECTNESS INSCORRECTNESS SUBCORRECTNESS LANGPROBSCALE LATPROBSCALE
    PROBSCALE PHNINSPEN PHONEBEAM PHONEMEE QUINPHONE CALCASERROR MEECONTEXT NOSILENCE USECONTEXT"""
_LATTICES = """BEAMPRUNEARCS COMPRESSMERGE LLFEXT MAXLLFS STARTWORD ENDWORD STARTLMWORD ENDLMWORD
    FIXBADLATS SORTLATTICE BESTALIGNMLF FASTLMLABEAM LATPRUNEAPS LATPRUNEBEAM USEHMODEL
    BUILDLATSENTEND DYNBEAMINC FORCELATOUT GCFREQ MAXLMLA MAXLNBEAMFLR MERGETOKONLY USEOLDPRUNE"""
_LANGUAGE_MODELS = """DISCOUNT INCMAPRAW OUTCMAPRAW INWMAPRAW OUTWMAPRAW UNKNOWNID UNKNOWNNAME
    CHECKORDER USEINTID DCTYPE KRANGE UNIFLOOR"""
# Published configs have these misspellings. HTK ignores them, so their models were made without.
MISSPELT = {"ENORMALIZE": "ENORMALISE", "BINARYACFORMAT": "BINARYACCFORMAT"}

WITHOUT_EFFECT = _names(
    f"{_HOUSEKEEPING} {_LIVE_AUDIO} {_WITH_A_REFUSED_KEY} {_MODELS_AND_NETWORKS} {_SCORING} "
    f"{_ADAPTATION} {_DISCRIMINATIVE_TRAINING} {_LATTICES} {_LANGUAGE_MODELS}"
)

# Besides HPARM, which reads all, the modules that read keys of the front end.
READ_BY = {
    "HWAVE": _names("""SOURCEFORMAT SOURCERATE BYTEORDER HEADERSIZE STEREOMODE NSAMPLES TARGETFORMAT
        NATURALWRITEORDER"""),
    "HSHELL": _names("NATURALWRITEORDER"),
    "HCOPY": _names("SOURCEFORMAT SOURCEKIND TARGETFORMAT TARGETKIND NSTREAMS SAVEASVQ"),
}


_LACKING = CHANGE_FEATURES | CHANGE_MODELLING
_STORAGE = {"C": "SAVECOMPRESSED", "K": "SAVEWITHCRC"}


def read_config(
    names: Paths | None, overrides: Mapping[str, object] | None = None, *, writes_htk: bool = False
) -> Config | None:
    """Reads files, or built-in configs where no file has the name. Later ones override.

    `writes_htk` says that the features will be written as HTK parameter files.
    """
    paths = as_paths(names)
    if not paths and not overrides:
        return None
    sources = [list(read_entries(find_config(name))) for name in paths]
    for name, entries in zip(paths, sources, strict=True):
        if not entries:
            log.warning("%s sets nothing.", name)
    lines = (f"{key} = {value}" for key, value in (overrides or {}).items())
    sources.append([entry for line in lines for entry in entries_of_line(line, "config")])
    chosen: dict[str, ConfigLine] = {}
    for entries in sources:
        for key, entry in _one_for_each_key(_usable(entries)).items():
            if key in chosen and _rank(chosen[key]) > max(_rank(entry), 1):
                _report_loser(chosen[key], entry)  # in HTK it would win
            chosen[key] = entry
    try:
        config = Config.from_settings(_settings(chosen))
    except ValueError as error:
        raise HmmkitError(f"{'config' if overrides else paths[-1]}: {error}") from None
    _add_remarks(config.remarks, chosen, writes_htk)
    return config


def front_end_of(entries: Iterable[ConfigLine]) -> Config:
    """For HTK's programs, which override and pass over entries without a word, as HTK does."""
    chosen: dict[str, ConfigLine] = {}
    for entry in entries:
        if _rank(entry) >= max(_rank(chosen.get(entry.key, entry)), 0):
            chosen[entry.key] = entry
    _usable(chosen.values())
    try:
        return Config.from_settings(_settings(chosen))
    except ValueError as error:
        files = dict.fromkeys(entry.path for entry in chosen.values() if entry.line)
        raise HmmkitError(f"{listing(files)}: {error}") from None


def _settings(chosen: Mapping[str, ConfigLine]) -> dict[str, str]:
    settings = {key: entry.value for key, entry in chosen.items() if key in KEYS}
    qualifiers = settings.get("TARGETKIND", "").upper().split("_")
    if qualifiers == ["ANON"]:  # HTK's default: as the source is
        del settings["TARGETKIND"]
    return {key: "T" for letter, key in _STORAGE.items() if letter in qualifiers} | settings


def _add_remarks(remarks: Remarks, chosen: Mapping[str, ConfigLine], writes_htk: bool) -> None:
    built_in = set(map(str, built_in_configs().values()))
    files = {key: x.path for key, x in chosen.items() if key in KEYS and x.path not in built_in}
    if not writes_htk and (unused := [key for key in files if key in WRITING_KEYS]):
        log.info("Not used, as no HTK parameter file is written: %s.", listing(unused))
    modelling = (x for key, x in chosen.items() if key in CHANGE_MODELLING)
    remarks.unreported = {key: path for key, path in files.items() if key not in WRITING_KEYS}
    remarks.against_models = [f"{x.place}: {_refusal(x)}" for x in modelling if _is_lacking(x)]


def _usable(entries: Iterable[ConfigLine]) -> list[ConfigLine]:
    """Refuses what is wrong, and reports what has no effect."""
    usable, ignored, faults = [], [], []
    for entry in entries:
        try:
            if not entry.key:
                raise ValueError(f"expected KEY = VALUE, not '{entry.value[:60]}'.")
            if entry.key in CHANGE_MODELLING:
                usable.append(entry)
                ignored += [entry] * _is_lacking(entry)
            elif _rank(entry) < 0 or entry.key in WITHOUT_EFFECT:
                ignored.append(entry)
            elif right := MISSPELT.get(entry.key):
                message = "%s: %s is ignored, as it is by HTK, where the key is %s."
                log.warning(message, entry.place, entry.key, right)
            else:
                _check(entry)
                usable.append(entry)
        except ValueError as error:
            faults.append(f"{entry.place}: {error}")
    if faults:
        raise HmmkitError("\n".join(faults[:20]))
    for path, entries in groupby(ignored, lambda entry: entry.path):
        names = (x.name + f" (line {x.line})" * bool(x.line) for x in entries)
        log.warning("%s: ignored, with no effect here: %s.", path, listing(names))
    return usable


def _check(entry: ConfigLine) -> None:
    if entry.key in CHANGE_FEATURES:
        if _is_lacking(entry):
            raise ValueError(_refusal(entry))
    elif entry.key not in KEYS:
        hint = suggestion(entry.key, KEYS) or " Remove it; hmmkit's manual lists the keys."
        raise ValueError(f"{entry.key} is not a key that hmmkit knows.{hint}")
    else:
        _meaning(entry)


def _is_lacking(entry: ConfigLine) -> bool:
    return _meaning(entry) != _meaning(entry._replace(value=_LACKING[entry.key] or "\0"))


def _refusal(entry: ConfigLine) -> str:
    if (only := _LACKING[entry.key]) is None:
        return f"{entry.key} would change HTK's result, and hmmkit lacks it. Remove this line."
    return f"only {entry.key} = {only} is supported. Remove this line."


def _meaning(entry: ConfigLine) -> object:
    """The same for each way of spelling a value."""
    word = entry.value.upper()
    if entry.key in KEYS and (entry.key, word) != ("TARGETKIND", "ANON"):
        return parse_value(entry.key, entry.value)
    number = as_number(word)
    return {"FALSE": "F", "TRUE": "T"}.get(word, word) if number is None else number


def _rank(entry: ConfigLine) -> int:
    """As in HTK, an entry for the module that reads it beats a plain one. Others are not read."""
    if not entry.module:
        return 1
    if entry.module == "HPARM" or entry.key in CHANGE_MODELLING:
        return 3
    if (entry.module, entry.key) == ("HCOPY", "TARGETKIND"):  # there it only tells audio from not
        return 0
    return 2 if entry.key in READ_BY.get(entry.module, ()) else -1


def _one_for_each_key(entries: Iterable[ConfigLine]) -> dict[str, ConfigLine]:
    chosen: dict[str, ConfigLine] = {}
    for entry in entries:
        earlier = chosen.get(entry.key, entry)
        if _rank(earlier) > _rank(entry):
            _report_loser(entry, earlier)
            continue
        if earlier.path == entry.path:  # to override an included file is the point of including it
            _report_loser(earlier, entry)
        chosen[entry.key] = entry
    return chosen


def _report_loser(loser: ConfigLine, winner: ConfigLine) -> None:
    if _meaning(loser) != _meaning(winner):
        log.warning(
            "%s: %s = %s is not used, because %s sets %s = %s.",
            *(loser.place, loser.name, loser.value),
            *(winner.place, winner.name, winner.value),
        )
