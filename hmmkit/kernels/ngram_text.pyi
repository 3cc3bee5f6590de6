from hmmkit.base.arrays import Floats, Ints

class Numbering:
    spellings: list[bytes]
    position: int
    def sentences(self, text: bytes) -> Ints: ...
    def ngrams(self, text: bytes, position: int, order: int) -> tuple[Ints, Floats, Floats]: ...
