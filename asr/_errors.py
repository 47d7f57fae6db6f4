"""The errors that users can cause."""


class InputError(ValueError):
    """A corpus, model or option cannot be used. The message says where, why and what to do."""
