"""What makes a function a stage."""

import inspect
import logging
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

from asr.models.hmm.dictionary import Dictionary
from asr.system.storage import load_system, save_system
from asr.system.system import System
from lm import Lexicon

log = logging.getLogger(__name__)

P = ParamSpec("P")


def stage(function: Callable[P, System]) -> Callable[P, System]:
    """Keep the result in the workspace of the first argument, under the content of all the arguments."""

    @wraps(function)
    def cached(*args: P.args, **kwargs: P.kwargs) -> System:
        call = inspect.signature(function).bind(*args, **kwargs)
        call.apply_defaults()
        inputs = {name: Dictionary(v) if isinstance(v, Lexicon) else v for name, v in call.arguments.items()}
        name = function.__name__.removeprefix("train_").replace("_", "-")
        workspace = next(iter(call.arguments.values())).workspace
        system = workspace.cached(name, inputs, lambda: function(*args, **kwargs), save_system, load_system)
        log.info("%s: %s", name, repr(system).removeprefix("<System: ").removesuffix(">"))
        return system

    return cached
