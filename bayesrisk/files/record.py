"""What the reader decided about a file, and what it doubts."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Record:
    decisions: dict[str, object] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)  # each becomes a warning
