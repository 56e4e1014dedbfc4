import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Codes = NDArray[np.uint8]

class Encoder:
    @property
    def stored_ns(self) -> int: ...
    def restart(self) -> None: ...
    def skip(self, length_ns: int) -> None: ...
    def encode(
        self,
        rr_ms: _Floats,
        elapsed_ms: _Floats,
        reasons: _Codes,
        kinds: _Codes,
        length_ns: NDArray[np.int64],
        row: int,
        room: int,
    ) -> tuple[bytes, int, int]: ...

def decode(
    data: bytes | bytearray, ends: NDArray[np.int64], restarts: _Codes
) -> tuple[_Floats, _Floats, _Codes, _Codes, NDArray[np.int64]]: ...
