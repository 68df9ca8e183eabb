"""JAX's set-up for the commands. The library itself changes none of JAX's settings."""

import os
import warnings
from contextlib import suppress
from pathlib import Path

from bistable_optimize.extra import MissingExtraError, require_extra


def start_jax() -> None:
    """Import JAX, and keep what it compiles in the user's cache folder if that can be written."""
    require_extra()
    # For each cached program XLA logs a long error about tuning flags, such as prefer-no-gather,
    # which it mistakes for missing CPU features. Real failures are still raised.
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    import jax

    if jax.config.values["jax_compilation_cache_dir"] is None:
        folder = _cache_folder()
        if folder is None:
            return
        jax.config.update("jax_compilation_cache_dir", str(folder))
    # By default JAX keeps only what took a second to compile, and nothing here does.
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    # After a full disk or a damaged entry JAX compiles afresh, so there is nothing to act on.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")


def start_jax_if_present() -> None:
    """For a command that can do without JAX, and whose result then says what is missing."""
    with suppress(MissingExtraError):
        start_jax()


def _cache_folder() -> Path | None:
    try:
        root = Path(os.environ.get("XDG_CACHE_HOME", ""))
        folder = (root if root.is_absolute() else Path.home() / ".cache") / "hoomd-bistable" / "jax"
        # Private, because the entries are machine code.
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder
