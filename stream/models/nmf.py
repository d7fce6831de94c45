from .hints import Settings, build  # noqa: F401
