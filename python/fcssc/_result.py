"""The answer to a question, and the run that bears witness to it."""

from __future__ import annotations

import html
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from ._command import Error, call


@dataclass(frozen=True)
class Caveat:
    """A warning: `code` is for scripts, and `message` for people."""

    code: str
    message: str


@dataclass(frozen=True)
class Event:
    time: float
    thread: int
    symbol: str
    variables: dict[str, float]


@dataclass(frozen=True)
class Replay:
    """One run, made again."""

    satisfied: bool
    events: list[Event]
    #: What the program printed.
    output: str
    #: Why it crashed or deadlocked; for a Python script, the traceback.
    post_mortem: str | None


@dataclass(frozen=True, repr=False)
class Result:
    """What `fcssc run` found. The fields mean what those of its JSON do, and `json` holds all of them."""

    property: str
    status: Literal["converged", "budget", "unobserved", "interrupted"]
    #: None, like `interval`, for a deterministic program.
    estimate: float | None
    interval: tuple[float, float] | None
    confidence: float
    #: None for an estimate, and for a test that is undecided.
    verdict: bool | None
    warnings: list[Caveat]
    method: str
    runs: int
    events: int
    seconds: float = field(compare=False)
    seed: int
    witness: Path | None = field(compare=False)
    #: The page with the answer and its charts, as HTML.
    report: str | None = field(compare=False)
    json: dict[str, Any] = field(compare=False)

    @classmethod
    def from_json(cls, answer: dict[str, Any], folder: Path) -> Result:
        """Reads the object that `fcssc run --json` printed for the job in `folder`."""
        same = (
            "property",
            "status",
            "estimate",
            "confidence",
            "verdict",
            "method",
            "runs",
            "events",
            "seconds",
            "seed",
        )
        report = folder / "report.html"
        return cls(
            **{name: answer[name] for name in same},
            interval=answer["interval"] and (float(answer["interval"][0]), float(answer["interval"][1])),
            warnings=[Caveat(warning["code"], warning["message"]) for warning in answer["warnings"]],
            witness=answer["witness"] and Path(answer["witness"]),
            report=report.read_text(encoding="utf-8") if report.exists() else None,
            json=answer,
        )

    def replay(self) -> Replay:
        """Makes the witness's run again."""
        if self.witness is None:
            raise Error(f"there is no witness of {self.property}")
        run = call(["replay", str(self.witness), "--json"])
        events = [
            Event(
                event["time"], event["thread"], event["symbol"], {k: float(v) for k, v in event.get("vars", {}).items()}
            )
            for event in run["events"]
        ]
        return Replay(run["satisfied"], events, run["output"], run.get("post_mortem"))

    def __bool__(self) -> bool:
        """The verdict, so that `assert fcssc.run(...)` cannot pass by accident."""
        if self.verdict is None:
            raise Error(f"{self!r} has no verdict; ask a test such as 'P<=1e-6 [ F crash ]', or compare the interval")
        return self.verdict

    def __repr__(self) -> str:
        parts = [] if self.verdict is None else [str(self.verdict).lower()]
        if self.estimate is not None and self.interval is not None:
            low, high = self.interval
            parts.append(f"{self.estimate:.6g} in [{low:.6g}, {high:.6g}] at {self.confidence * 100:g}%")
        parts.append("deterministic" if self.json.get("deterministic") else self.status)
        parts += [f"warning {warning.code}" for warning in self.warnings]
        return f"<{self.property}: {', '.join(parts)}>"

    def _repr_html_(self) -> str | None:
        """Shows the report in a notebook. The frame keeps the page's styles and the notebook's apart."""
        style = "width: 100%; height: 40em; border: 0; resize: vertical"
        return self.report and f'<iframe sandbox srcdoc="{html.escape(self.report)}" style="{style}"></iframe>'
