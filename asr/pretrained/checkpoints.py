"""Finding a Hugging Face model, in a folder or on the hub. Only its settings and weights are ever read."""

import logging
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from asr.runtime.digest import checksum, digest
from asr.runtime.errors import InputError
from asr.runtime.files import DAMAGE, read_json
from asr.runtime.workspace import Workspace
from decoder.kernels.cache_folder import user_cache

log = logging.getLogger(__name__)

_PACKAGES = ("huggingface_hub", "onnx", "onnxruntime", "torch", "transformers")  # those of the extra
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*", re.ASCII)
# Weights in one file or in shards, in order of preference. transformers reads the second kind with
# PyTorch's restricted unpickler, which makes tensors and runs no code.
_WEIGHTS = (r"model(-\d+-of-\d+)?\.safetensors", r"pytorch_model(-\d+-of-\d+)?\.bin")
_SETTINGS = ["*config.json", "vocab.json", "tokenizer.json", "added_tokens.json", "*.index.json", "README.md"]


@dataclass(frozen=True)
class Checkpoint:
    """A model's files. `name` finds it again: it is the name on the hub, or the folder's absolute path."""

    name: str
    folder: Path

    def settings(self, file: str) -> dict[str, Any]:
        """What one of its JSON files holds, or nothing if it has no such file."""
        try:
            return dict(read_json(self.folder / file)) if (self.folder / file).exists() else {}
        except DAMAGE as error:
            raise InputError(f"{self.folder / file} is damaged ({error}). Get the model again.") from None

    @cached_property
    def config(self) -> dict[str, Any]:
        return self.settings("config.json")

    @cached_property
    def preprocessor(self) -> dict[str, Any]:
        """The settings of its feature extractor."""
        nested = self.settings("processor_config.json").get("feature_extractor", {})
        return self.settings("preprocessor_config.json") or nested

    @property
    def is_whisper(self) -> bool:
        return self.config.get("model_type") == "whisper"

    @property
    def sample_rate(self) -> int:
        return int(self.preprocessor.get("sampling_rate", 16000))

    @property
    def languages(self) -> set[str]:
        """Those that the head of its model card lists, such as "en". Many list none."""
        card = self.folder / "README.md"
        text = card.read_text("utf-8", errors="replace") if card.is_file() else ""
        listed = re.search(r"^language:(.*(?:\n\s*- .*)*)", text.partition("\n---")[0], re.MULTILINE)
        return set(re.findall("[a-z]+", listed[1].lower())) if listed else set()

    @property
    def weights(self) -> list[Path]:
        """The files that hold them. There are none while a shard is missing."""
        names = _preferred([path.name for path in self.folder.iterdir() if path.is_file()])
        shards = re.search(r"-of-(\d+)", names[0]) if names else None
        return [] if shards and len(names) < int(shards[1]) else [self.folder / name for name in names]

    @cached_property
    def checksum(self) -> str:
        """A hash of the weights' SHA-256 sums, which the user's cache keeps until a file changes."""
        files = [(str(path.resolve()), path.stat().st_size, path.stat().st_ctime_ns) for path in self.weights]

        def compute() -> str:
            return digest([checksum(path) for path in self.weights])

        with suppress(OSError):
            return Workspace(user_cache()).cached_json("checksum", files, compute)
        return compute()

    @cached_property
    def content_key(self) -> str:
        return digest((self.checksum, self.config, self.preprocessor))


def names_checkpoint(name: str | Path) -> bool:
    """Whether this is a folder in Hugging Face's layout, or else may be a name on the hub.

    `models/mine` is taken for a mistyped folder where `models` exists.
    """
    path = Path(name)
    if path.exists():
        return (path / "config.json").is_file() and not (path / "model.json").exists()
    return bool(_HUB_NAME.fullmatch(path.as_posix())) and not path.parent.exists()


def find_checkpoint(name: str | Path, check: Callable[[Checkpoint], object]) -> Checkpoint:
    """The model in this folder or of this name. The hub is asked only for one that has not been downloaded.

    `check` sees the settings before any weights are downloaded, and refuses a model of the wrong kind.
    """
    path = Path(name)
    if not path.exists() and not _HUB_NAME.fullmatch(path.as_posix()):
        raise InputError(
            f"There is no folder {name}. Give a model's folder, or its name on Hugging Face, "
            "such as facebook/wav2vec2-base-960h."
        )
    if missing := [package for package in _PACKAGES if find_spec(package) is None]:
        subject = name if path.exists() else f"There is no folder {name}, and a model from Hugging Face"
        raise InputError(
            f"{subject} needs Latticework's `pretrained` extra: `pip install {' '.join(missing)}`."
        )
    if not path.exists():
        return _from_hub(path.as_posix(), check)
    checkpoint = Checkpoint(str(path.resolve()), path.resolve())
    if not (path.is_dir() and checkpoint.config):
        raise InputError(f"{name} is not a folder with a config.json. Give one that `save_pretrained` wrote.")
    check(checkpoint)
    if not checkpoint.weights:
        raise InputError(f"{name} lacks model.safetensors, or one of its shards. Copy the whole model.")
    return checkpoint


def find_unchanged(
    name: str, checksum: str, check: Callable[[Checkpoint], object], remedy: str
) -> Checkpoint:
    """The model that a model folder names, which must still have the weights that it was made with."""
    if Path(name).is_absolute() and not Path(name).exists():
        raise InputError(
            f"This model needs the network in {name}, which is not there. Put it back, or write its new "
            "place in the model's system.json."
        )
    checkpoint = find_checkpoint(name, check)
    if checkpoint.checksum != checksum:
        raise InputError(
            f"The weights of {name} have changed since this model folder was made from it. "
            f"Restore them, or {remedy}."
        )
    return checkpoint


def _from_hub(name: str, check: Callable[[Checkpoint], object]) -> Checkpoint:
    import huggingface_hub as hub

    if isinstance(config := hub.try_to_load_from_cache(name, "config.json"), str):
        checkpoint = Checkpoint(name, Path(config).parent)
        # Another program may have fetched the weights without the settings that we need.
        if checkpoint.weights and checkpoint.preprocessor:
            with suppress(InputError):
                check(checkpoint)
                return checkpoint
    if not sys.stderr.isatty():
        hub.utils.disable_progress_bars()
    try:
        checkpoint = Checkpoint(name, Path(hub.snapshot_download(name, allow_patterns=_SETTINGS)))
        check(checkpoint)
        if not (weights := _preferred(hub.list_repo_files(name))):
            raise InputError(f"{name} has no weights for transformers. Choose one with a model.safetensors.")
        size = sum(hub.get_hf_file_metadata(hub.hf_hub_url(name, file)).size or 0 for file in weights)
        log.info("Downloading %s (%.0f MB), once, to %s", name, size / 1e6, hub.constants.HF_HUB_CACHE)
        return Checkpoint(name, Path(hub.snapshot_download(name, allow_patterns=[*_SETTINGS, *weights])))
    except InputError:
        raise
    except Exception as error:  # the client's errors depend on its version and on its HTTP library
        raise InputError(_download_failure(name, error)) from error


def _download_failure(name: str, error: BaseException) -> str:
    causes = (error, error.__cause__)
    if {getattr(getattr(cause, "response", None), "status_code", 0) for cause in causes} & {401, 403, 404}:
        return (
            f"There is no folder {name}, and Hugging Face offers no model of that name. Check the spelling. "
            "A private or gated model needs `hf auth login`."
        )
    if isinstance(error, OSError) and error.filename:
        return f"{name} cannot be stored ({error}). Set HF_HOME to a folder that has room."
    return (
        f"There is no folder {name}, and no model of that name could be downloaded ({type(error).__name__}). "
        "Connect to the network and unset any HF_HUB_OFFLINE, or copy the model here and give its folder."
    )


def _preferred(files: list[str]) -> list[str]:
    """The weights among these files, in the best format that they come in."""
    matches = (sorted(file for file in files if re.fullmatch(pattern, file)) for pattern in _WEIGHTS)
    return next(filter(None, matches), [])
