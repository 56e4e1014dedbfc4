"""All that runs while a person is monitored. `__init__.pyi` lists the public names."""


def __getattr__(name: str) -> object:
    """Attached on first use, because reading the stub would slow `afstream --help` by a sixth."""
    from lazy_loader import attach_stub

    find, _, names = attach_stub(__name__, __file__)
    return globals().setdefault(name, names if name == "__all__" else find(name))


def __dir__() -> object:
    return __getattr__("__all__")
