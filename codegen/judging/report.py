"""A filter's accuracy in words, the same wherever it is shown."""

from yaugen.codegen.judging.trials import Score
from yaugen.codegen.model.types import Model

_MOST_STATES = 8
_NOTABLE = 0.01


def accuracy_lines(model: Model, score: Score) -> list[str]:
    if not (truth := score.truth):
        return [f"Deviation {score.deviation:.3f} from a much finer filter, on simulated runs."]
    errors = [f"{s.name} {error:.3g}" for s, error in zip(model.states, truth.error, strict=True)]
    shown = ", ".join(errors[:_MOST_STATES]) + " and so on" * (len(errors) > _MOST_STATES)
    lost = {0: "no run ends", 1: "1 run ends"}.get(truth.lost, f"{truth.lost} runs end")
    doubt = f", which is itself off by about {truth.noise:.2f}" if truth.noise >= _NOTABLE else ""
    doubt = doubt if truth.trusted else ", which cannot be trusted here"
    return [
        f"Error (rms) in {score.steps:,} steps of {truth.runs} fresh simulated runs: {shown}.",
        f"That is {truth.honesty:.2f} times the std that it states, and {lost} lost.",
        f"Deviation {score.deviation:.3f} from {truth.reference}{doubt}.",
    ]
