"""Work packed as bytes for another process, together with the curves and distributions that the user registered.

cloudpickle does the packing both ways, since work and results hold lambdas and the user's own functions.
"""

import contextlib
import functools
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from poikilo.core.messages import Answer, InputError
from poikilo.models.curve import CURVES
from poikilo.models.distributions import DISTRIBUTIONS

_REGISTERS: tuple[dict[str, Any], ...] = (CURVES, DISTRIBUTIONS)
_WORK_HERE = Answer("To work in this process", {"jobs": None, "scheduler": None})
_PACKING = threading.Lock()  # cloudpickle has one list of modules for the whole process


@functools.cache
def _holds_libraries(folder: Path) -> bool:
    return folder.name in ("site-packages", "dist-packages") or any(folder.glob("*.dist-info"))


def _is_users(name: str, module: ModuleType) -> bool:
    """Tell whether this is a file of the user's own, which a worker may lack or have in an older state."""
    package = name.partition(".")[0]
    if package == "poikilo" or package in sys.stdlib_module_names:
        return False
    if not isinstance(module, ModuleType):
        return False
    contents = object.__getattribute__(module, "__dict__")  # this does not wake a lazily loaded module
    file = str(contents.get("__file__"))
    if contents.get("__name__") != name or not file.endswith(".py"):
        return False
    return not any(_holds_libraries(folder) for folder in Path(file).parents[: name.count(".") + 2])


@contextlib.contextmanager
def _users_code_included() -> Iterator[None]:
    """Pack the user's functions themselves, where cloudpickle would pack only their names."""
    already = cloudpickle.list_registry_pickle_by_value()
    modules = [module for name, module in sys.modules.copy().items() if name not in already and _is_users(name, module)]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _dump(work: Callable[[Any], Any], items: Sequence[Any]) -> tuple[bytes, list[bytes]]:
    return cloudpickle.dumps(_REGISTERS), [cloudpickle.dumps((work, item)) for item in items]


def pack(work: Callable[[Any], Any], items: Sequence[Any]) -> tuple[bytes, list[bytes]]:
    """Pack the registers of models, and a payload of work for each item."""
    with _PACKING:
        # The user's code may use something that cannot be packed. Then its name must do, for workers to import.
        with contextlib.suppress(Exception), _users_code_included():
            return _dump(work, items)
        try:
            return _dump(work, items)
        except Exception as error:
            raise InputError(
                f"A curve or distribution of your own cannot be sent to workers ({error}). "
                "Let it use only numbers, arrays and functions.",
                _WORK_HERE,
                code="cannot-send",
            ) from None


def _load(packed: bytes) -> Any:
    try:
        return cloudpickle.loads(packed)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"A worker cannot load the work ({error}). Install there what your own curves and distributions "
            "import, and the same versions of libraries as here.",
            _WORK_HERE,
            code="worker-cannot-load",
        ) from None


def _fill_registers(contents: Sequence[dict[str, Any]]) -> None:
    for register, entries in zip(_REGISTERS, contents, strict=True):
        register.clear()
        register.update(entries)


class _Loan:
    """Gives a worker the sender's registers while it works, and its own back afterwards.

    A worker's threads share the registers, so work that came with other registers waits for its turn.
    """

    def __init__(self) -> None:
        self._turn = threading.Condition()
        self._borrowers = 0
        self._lent = b""
        self._own: list[dict[str, Any]] = []

    @contextlib.contextmanager
    def of(self, registers: bytes) -> Iterator[None]:
        with self._turn:
            self._turn.wait_for(lambda: self._borrowers == 0 or self._lent == registers)
            if self._borrowers == 0:
                contents = _load(registers)
                self._own = [dict(register) for register in _REGISTERS]
                self._lent = registers
                _fill_registers(contents)
            self._borrowers += 1
        try:
            yield
        finally:
            with self._turn:
                self._borrowers -= 1
                if self._borrowers == 0:
                    _fill_registers(self._own)
                    self._turn.notify_all()


_LOAN = _Loan()


def carry_out(registers: bytes, payload: bytes) -> bytes:
    """Do one payload's work on a worker, and pack its result."""
    with _LOAN.of(registers):
        work, item = _load(payload)
        return cloudpickle.dumps(work(item))


def unpack(result: bytes) -> Any:
    return cloudpickle.loads(result)
