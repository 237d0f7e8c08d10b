"""What the reader decided about a file, and what it doubts."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Record:
    decisions: dict[str, object] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)  # each becomes a warning
    note_dates: dict[str, list[str]] = field(default_factory=dict)  # of notes about certain dates

    def attrs(self) -> dict[str, object]:
        """As a result carries them."""
        attrs = {**self.decisions, "notes": self.notes}
        if self.note_dates:
            attrs["note_dates"] = self.note_dates
        return attrs
