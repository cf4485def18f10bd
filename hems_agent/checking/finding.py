"""The outcome of one test."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    verdict: Literal["ok", "warning", "failed"]
    subject: str
    text: str
    """What was seen and, unless it is fine, what to do."""
