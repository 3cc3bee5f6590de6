"""The models that a call names by -H, -d and a list, and the files that they are written to."""

from collections.abc import Iterable
from pathlib import Path

from hmmkit.base.errors import listing
from hmmkit.base.paths import exists
from hmmkit.base.signatures import first_bytes
from hmmkit.htk.arguments import Option, Options
from hmmkit.htk.call import Call
from hmmkit.htk.faults import NumberedError, numbered
from hmmkit.htk.file_names import renamed
from hmmkit.model.definitions import Definition, Definitions, Part, State
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.flat import Flattened
from hmmkit.model.mmf import MmfReader, read_hmm_list

MACRO_FILES: Options = {"H": Option("s", "Load this model file; may be repeated")}
MODELS: Options = {
    **MACRO_FILES,
    "d": Option("s", "Look in this folder for the models that -H does not define"),
    "x": Option("s", "The extension of those models' files"),
}
SAVING: Options = {
    "B": Option("", "Write the models in binary"),
    "M": Option("s", "Write the models in this folder, and not over their own files"),
}
_NO_FILE, _NO_FOLDER, _BAD_LIST, _BAD_MODEL = 7010, 7011, 7036, 7050
_NEW_MACROS = "newMacros"
_LAYERS = {"~m": 1, "~s": 2, "~h": 3}  # after the macros that hold no others


def htk_rank(name: str) -> int:
    """HTK keeps names in the order of this number. Files and lists of items show that order."""
    value = 0
    for byte in name.encode():
        value = (31 * value + (byte - 256 * (byte > 127))) % 2**32
    return value % 250007


def in_htk_order(hmms: Iterable[Definition]) -> list[Definition]:
    return sorted(hmms, key=lambda hmm: htk_rank(hmm.name))


def load_models(call: Call, hmm_list: str) -> DiscreteModel:
    """For a program that only uses them."""
    return ModelSet.listed(call, hmm_list).flattened().model


class ModelSet:
    definitions: Definitions

    def __init__(self, call: Call, prototype: bool = False) -> None:
        self._call, self._reader = call, MmfReader(prototype, redefines=True)
        self._macro_files = list(dict.fromkeys(call.every("H")))
        for path in self._macro_files:
            self._read(path)

    @classmethod
    def listed(cls, call: Call, hmm_list: str) -> "ModelSet":
        models = cls(call)
        with numbered(_BAD_LIST if exists(hmm_list) else _NO_FILE):
            names = {name: physical for _, name, physical in read_hmm_list(hmm_list)}
        found = models._reader.hmms
        folder, extension = call.text("d", None), call.text("x", None)
        paths = {x: renamed(x, folder, extension) for x in names.values() if x not in found}
        if missing := [name for name, path in paths.items() if not Path(path).is_file()]:
            raise NumberedError(
                _NO_FILE,
                f"{hmm_list}: names models that neither -H nor {folder or 'this folder'} has: "
                f"{listing(missing, 20)}. Give the list that was made with these models.",
            )
        for name, path in paths.items():
            found[name] = models._only_hmm(path, name)
        models._take({name: found[physical] for name, physical in names.items()})
        return models

    @classmethod
    def single(cls, call: Call, path: str, prototype: bool = False) -> "ModelSet":
        """The one HMM of HCompV, HInit or HRest: in a file of its own, or named in -H's."""
        models, name = cls(call, prototype), Path(path).name
        known = models._reader.hmms
        hmm = known.get(name) or known.get(Path(path).stem) or models._only_hmm(path, None)
        models._take({hmm.name: hmm})
        return models

    def _read(self, path: str, unnamed: str | None = None) -> list[Definition]:
        with numbered(_BAD_MODEL if exists(path) else _NO_FILE):
            if Path(path).is_file() and first_bytes(Path(path), 4) == b"\x89HDF":
                raise NumberedError(
                    _BAD_MODEL, f"{path}: is not in HTK's format. Convert it with hmmkit hexport."
                )
            return self._reader.read(path, unnamed)

    def _only_hmm(self, path: str, name: str | None) -> Definition:
        found = self._read(path, name or Path(path).stem)
        own = [x for x in found if x.name in (name, Path(path).name)] or found
        if len(own) != 1 or name not in (None, own[0].name):
            wanted = f'the model "{name}"' if name else "one model"
            message = f"{path}: should define {wanted}. Correct its ~h line, or load it with -H."
            raise NumberedError(_BAD_MODEL, message)
        return own[0]

    def _take(self, hmms: dict[str, Definition]) -> None:
        with numbered(_BAD_MODEL):
            self.definitions = self._reader.definitions(hmms)

    def flattened(self) -> Flattened:
        flat = Flattened(self.definitions)
        if fault := flat.model.fault():
            message = f"{self._reader.paths[-1]}: {fault}. Correct it or train it again."
            raise NumberedError(_BAD_MODEL, message)
        return flat

    def state_macros(self) -> dict[str, State]:
        """Those of the files too, though no HMM of the list may use them."""
        return {x.name: x for x in (*self._reader.states, *self.definitions.states) if x.name}

    def check_folder(self) -> None:
        """Before long work."""
        if (folder := self._call.text("M", None)) and not Path(folder).is_dir():
            raise NumberedError(_NO_FOLDER, f"There is no folder {folder}. Create it first.")

    def save(self, extension: str | None = None, whole: str | None = None) -> None:
        """Each macro goes back to its file, or else all go to the file `whole`.

        New macros join the first file that has an HMM. Without -H, they go to newMacros.
        """
        macros, folder = self.definitions.macros(), self._call.text("M", None)
        if whole is not None:
            self._write({renamed(whole, folder): macros})
            return
        paths = self._macro_files
        apart = self._call.config.flag("KEEPDISTINCT", "HMODEL")
        files: dict[str, list[Part]] = {renamed(path, folder): [] for path in paths}
        if not paths and self._call.program == "HHEd":  # scripts expect it, even if it is empty
            files[renamed(_NEW_MACROS, folder)] = []
        homes = [x.file or 0 for x in self.definitions.physical if self._is_in_macro_file(x)]
        home, places = min(homes, default=0), dict[Part, int]()
        for macro in macros:
            assert macro.name is not None
            if not self._is_in_macro_file(macro) and apart and isinstance(macro, Definition):
                files[renamed(macro.name, folder, extension)] = [macro]
                continue
            own = macro.file if self._is_in_macro_file(macro) else home
            places[macro] = place = max([own or 0, *_places_within(macro, places)])
            path = paths[place] if paths else _NEW_MACROS
            files.setdefault(renamed(path, folder), []).append(macro)
        self._write(files)

    def save_single(self, path: str, name: str | None) -> None:
        """The HMM of `single`, under a new name if one is given, and the files of -H."""
        (hmm,), folder = self.definitions.physical, self._call.text("M", None)
        hmm.name = Path(name).stem if name else hmm.name
        if self._is_in_macro_file(hmm):
            self.save()
            return
        files: dict[str, list[Part]] = {renamed(x, folder): [] for x in self._macro_files}
        for macro in self.definitions.macros():
            own = self._macro_files[macro.file or 0] if self._is_in_macro_file(macro) else None
            files.setdefault(renamed(own or name or path, folder), []).append(macro)
        self._write(files)

    def _is_in_macro_file(self, part: Part) -> bool:
        return part.file is not None and part.file < len(self._macro_files)

    def _write(self, files: dict[str, list[Part]]) -> None:
        from hmmkit.base.output import replacing
        from hmmkit.model.mmf_writer import HTK_DIGITS, mmf_blocks

        self.check_folder()
        options = self.definitions.options
        options.is_full |= any(x.variance.values.ndim == 2 for x in self.definitions.gaussians)
        binary = self._call.has("B") or self._call.config.flag("SAVEBINARY", "HMODEL")
        with numbered(_NO_FOLDER):
            for path, macros in files.items():
                macros.sort(key=lambda x: (_LAYERS.get(x.mark, 0), htk_rank(x.name or "")))
                with replacing(path) as temporary:
                    temporary.write_bytes(b"".join(mmf_blocks(options, macros, binary, HTK_DIGITS)))
        self._call.guard.allow_edits(self._reader.paths, files)


def _places_within(part: Part, places: dict[Part, int]) -> Iterable[int]:
    """A macro may not come in an earlier file than those that it uses."""
    for inner in part.inner():
        if inner in places:
            yield places[inner]
        else:
            yield from _places_within(inner, places)
