"""The first release, taken from git, and a way to run Python on its code or on the present one."""

import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

RELEASE = "be4128d"


class NoRelease(Exception):
    pass


@dataclass(frozen=True)
class Code:
    folder: Path

    @property
    def environment(self):
        """What to add to a process's environment, so that it imports our packages from here."""
        return {"PYTHONPATH": str(self.folder)}

    def python(self, *words, timeout_s=120):
        """The standard output of `python WORDS` in a fresh process."""
        ran = subprocess.run(
            [sys.executable, "-P", *map(str, words)],
            env=os.environ | self.environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=timeout_s,
        )
        assert ran.returncode == 0, ran.stderr
        return ran.stdout


PRESENT = Code(Path(__file__).parents[2])


def unpack_release(folder):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=PRESENT.folder, capture_output=True)
    if archive.returncode:
        raise NoRelease(f"this checkout does not have the commit {RELEASE}")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    release = Code(Path(folder))
    assert release.python("-c", "import protocol; print(protocol.__file__)").startswith(str(folder))
    return release
