"""What is worked out on first use, for objects that several threads may share."""

import threading
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, TypeVar
from weakref import WeakValueDictionary

Value = TypeVar("Value")

_registering = threading.Lock()
_locks: WeakValueDictionary[tuple[int, object], Any] = WeakValueDictionary()


def lock_of(owner: object, purpose: object) -> AbstractContextManager[Any]:
    """It is kept apart from its owner, which can therefore still be copied and pickled."""
    with _registering:
        return _locks.setdefault((id(owner), purpose), threading.RLock())


class once(cached_property[Value]):
    """One thread works it out, while others that want the same object's wait.

    `cached_property` itself makes all objects of a class wait in Python 3.11, and none in later versions.
    """

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:
            return self
        with lock_of(instance, self.attrname):
            if self.attrname not in instance.__dict__:
                instance.__dict__[self.attrname] = self.func(instance)
        return instance.__dict__[self.attrname]


class _ByThread(threading.local):
    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Its owner may be sent to another rank, which makes scratch of its own."""
        return _ByThread, ()


class per_thread(cached_property[Value]):
    """Scratch space, of which each thread gets its own."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:
            return self
        name = f"{self.attrname} by thread"
        own = instance.__dict__.get(name) or instance.__dict__.setdefault(name, _ByThread())
        if not hasattr(own, "value"):
            own.value = self.func(instance)
        return own.value
