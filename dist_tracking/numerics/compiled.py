"""`@kernel`: numba's `njit`, loaded late and cached safely.

numba takes longer to import than `check` may take to answer, so it is imported by the first call
of a kernel. Its own cache misses a change in a kernel called from another file, and fails in a
read-only install. Ours lives in the user's cache folder, under a digest of the source of the
kernel's module and of every module that it takes a kernel from.
"""

import contextlib
import fcntl
import functools
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, overload

Function = TypeVar("Function", bound=Callable[..., Any])

# For a kernel that allocates nothing and runs in an inner loop: counting references to its
# arguments would cost more than its arithmetic.
HOT: dict[str, Any] = {"_nrt": False}


class Kernel(functools.partial[Any]):
    """A function that numba compiles when Python or another kernel first calls it.

    It is a `partial` so that, from the second call on, no Python code stands between the caller and numba.
    """

    function: Callable[..., Any]
    options: dict[str, Any]

    def __new__(cls, function: Callable[..., Any], options: dict[str, Any]) -> "Kernel":
        def first_call(*arguments: Any) -> Any:
            self.__setstate__((self.dispatcher, (), None, vars(self)))  # type: ignore[attr-defined]
            return self(*arguments)

        self = super().__new__(cls, first_call)
        functools.update_wrapper(self, function)
        self.function, self.options = function, options
        return self

    @functools.cached_property
    def dispatcher(self) -> Any:
        """The numba function itself."""
        import numba

        _announce_compiling()
        folder = cache_folder()
        # Division by zero gives inf or NaN, as in numpy, which also lets loops vectorise.
        options = {"cache": folder is not None, "error_model": "numpy", "no_cfunc_wrapper": True} | self.options
        previous = numba.config.CACHE_DIR
        if folder is not None:
            numba.config.CACHE_DIR = str(folder / _source_digest(self.function.__module__))
        try:
            dispatcher = numba.njit(**options)(self.function)
            return (
                _exclusive(_forgiving(dispatcher)) if options["cache"] and hasattr(dispatcher, "_cache") else dispatcher
            )
        finally:
            numba.config.CACHE_DIR = previous

    @property
    def _numba_type_(self) -> Any:
        return self.dispatcher._numba_type_


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Mark a function as a kernel; `options` go to `numba.njit`. Call it by position only.

    Import other modules' kernels by name (`from module import name`): that is how the cache
    learns what a kernel depends on.
    """
    if function is None:
        return lambda function: Kernel(function, options)
    return Kernel(function, options)


@functools.cache
def cache_folder() -> Path | None:
    """The first writable place for compiled kernels, or None if there is none."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for parent, name in (
        (os.environ.get("NUMBA_CACHE_DIR"), "dist_tracking"),
        (home, "dist_tracking"),
        (os.environ.get("TMPDIR", "/tmp"), f"dist_tracking-{os.getuid()}"),
    ):
        if not parent:
            continue
        folder = Path(parent) / name
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached code is run, so a folder that somebody else prepared is not trusted.
            if folder.stat().st_uid == os.getuid():
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        except OSError:
            continue
    return None


def _forgiving(dispatcher: Any) -> Any:
    """Let `dispatcher` compile afresh, not fail, when the disk is full or a power cut has damaged its cache."""
    cache = dispatcher._cache

    def attempt(method: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return method(*arguments)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            with contextlib.suppress(OSError):
                cache.flush()
            return None

    cache.load_overload = functools.partial(attempt, _load, cache)
    cache.save_overload = functools.partial(attempt, cache.save_overload)
    return dispatcher


def _exclusive(dispatcher: Any) -> Any:
    """Let one process at a time compile `dispatcher`. The others then load its result, and none spoils the index."""
    unguarded, lock = dispatcher.compile, Path(dispatcher._cache.cache_path, f"{dispatcher.__name__}.lock")

    def guarded(signature: Any) -> Any:
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):
                fcntl.flock(stack.enter_context(open(lock, "w")), fcntl.LOCK_EX)
            return unguarded(signature)

    dispatcher.compile = guarded
    return dispatcher


def _load(cache: Any, signature: Any, context: Any) -> Any:
    """Cached code needs numba's runtime, but not its compiler, which `load_overload` would spend 0.3 s setting up."""
    from numba.core.runtime import rtsys

    rtsys.initialize(context)
    return cache._load_overload(signature, context)


@functools.cache
def _announce_compiling() -> None:
    """Have the first compilation, if there is one, explain the wait to a person at a terminal."""
    from numba.core import event

    class Announcer(event.Listener):
        announced = False

        def on_start(self, _: Any) -> None:
            if not self.announced and sys.stderr.isatty():
                print("compiling kernels; this happens once and takes up to a minute", file=sys.stderr)
            self.announced = True

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Announcer())


@functools.cache
def _source_digest(name: str) -> str:
    module = sys.modules[name]
    digest = hashlib.sha256(Path(module.__file__ or "").read_bytes())
    for key, value in sorted(vars(module).items()):
        if isinstance(value, Kernel) and value.function.__module__ != name:
            digest.update(_source_digest(value.function.__module__).encode())
        elif key.isupper() and isinstance(value, int | float):  # numba bakes constants in
            digest.update(repr(value).encode())
    return digest.hexdigest()[:16]
