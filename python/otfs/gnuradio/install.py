"""The command `otfs-install-grc`, which shows the blocks to GNU Radio Companion."""

import argparse
import json
import os
import sys
from pathlib import Path
from string import Template

import otfs


def user_folder() -> Path:
    """Where GRC looks for the user's own blocks. Later versions prefer the first, if it exists."""
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "gnuradio"
    usual = state if state.is_dir() else Path.home() / ".grc_gnuradio"
    return Path(os.environ.get("GRC_HIER_PATH") or usual)


def install(folder: Path) -> None:
    """Writes the blocks' descriptions into `folder`, with this package's choices and its place."""
    # GNU Radio usually runs on the system's Python, which does not see a virtual environment.
    # In hexadecimal escapes, no character of the path means anything to YAML, Mako or Python.
    place = "".join(
        it if it.isascii() and (it.isalnum() or it in "/._- ") else f"\\U{ord(it):08x}"
        for it in str(Path(otfs.__file__).resolve().parents[1])
    )
    lists = {"PROFILES": otfs.PROFILES, "SCHEMES": otfs.SCHEMES, "DETECTORS": otfs.DETECTORS}
    values = {name: ", ".join(map(json.dumps, names)) for name, names in lists.items()}
    folder.mkdir(parents=True, exist_ok=True)
    for source in Path(__file__).parent.glob("*.block.yml"):
        text = Template(source.read_text()).safe_substitute(values, PACKAGES=place)
        (folder / source.name).write_text(text)


def main() -> None:
    parser = argparse.ArgumentParser(description="Add the OTFS blocks to GNU Radio Companion.")
    parser.add_argument(
        "--folder",
        type=Path,
        default=user_folder(),
        help="where to put them (default: %(default)s)",
    )
    folder = parser.parse_args().folder
    try:
        install(folder)
    except OSError as error:
        sys.exit(f"error: cannot write into {folder}: {error.strerror}; choose another --folder")
    print(
        f"The blocks are in {folder}. GNU Radio Companion lists them under OTFS.", file=sys.stderr
    )


if __name__ == "__main__":
    main()
